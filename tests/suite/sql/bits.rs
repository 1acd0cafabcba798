//! The queries whose results must have the same bits on every platform.

use resample::catalog::lists::{CallStyle, describe, name, registrations};
use resample::catalog::{Choice, FUNCTIONS, Form};
use resample::estimate::{Errors, Resampling};
use resample::hypothesis::NullModel;
use resample::infer::Method;
use resample::resample::scheme::Family;
use resample::statistic::Aggregate;

use crate::host::Host;
use crate::shell::Shell;

const TABLES: &str = "tests/platforms/tables.sql";
const QUERIES: &str = "tests/platforms/queries.sql";

/// How much of a result is shown on each side of the first difference.
const CONTEXT: usize = 60;

fn words<T: Choice>() -> Vec<String> {
    T::WORDS.iter().map(|(word, _)| word.to_string()).collect()
}

/// Each placeholder that a query may hold, and what it stands for.
fn placeholders() -> [(&'static str, Vec<String>); 6] {
    [
        ("<method>", words::<Method>()),
        ("<scheme>", words::<Resampling>()),
        ("<errors>", words::<Errors>()),
        ("<family>", words::<Family>()),
        ("<null_model>", words::<NullModel>()),
        ("<aggregate>", Aggregate::all().map(|aggregate| aggregate.names[0].into()).collect()),
    ]
}

/// The queries that one line of the file stands for.
fn expand(line: &str) -> Vec<String> {
    match placeholders().into_iter().find(|(placeholder, _)| line.contains(placeholder)) {
        Some((placeholder, words)) => words.iter().map(|word| line.replace(placeholder, word)).collect(),
        None => vec![line.into()],
    }
}

/// The one value of each row, as text. DuckDB writes a DOUBLE with the digits that identify its bits.
fn result(shell: &mut Shell, query: &str) -> Result<String, String> {
    let rows = shell.try_rows(&format!("SELECT r::VARCHAR FROM ({query}) t(r)"));
    rows.map(|rows| rows.concat().join("\n")).map_err(|refusal| refusal.0)
}

/// Whether a result holds something that was computed, and not just the note of why nothing was.
fn is_computed(result: &str) -> bool {
    result != "NULL" && !result.contains("'lower': NULL") && !result.contains("'p_value': NULL")
}

fn read_tables(shell: &mut Shell) {
    let output = shell.send(&format!(".read {TABLES}"));
    assert!(!output.contains("Error"), "{output}");
}

/// The queries, and their results on this machine.
pub struct Answers(Vec<(String, String)>);

impl Answers {
    /// Fails unless the file's queries compute something with every function and every placeholder's word.
    pub fn of(mut shell: Shell) -> Self {
        read_tables(&mut shell);
        let file = std::fs::read_to_string(QUERIES).unwrap();
        let mut answers = Self(Vec::new());
        for line in file.lines().filter(|line| !line.is_empty() && !line.starts_with("--")) {
            answers.add(&mut shell, line.trim_end_matches(';'));
        }
        let lacking = answers.lacking();
        assert!(lacking.is_empty(), "{QUERIES} computes nothing with {lacking:?}");
        // The catalog's examples add the `list_` forms.
        for (function, style) in registrations().filter(|(function, _)| function.form != Form::Gauge) {
            answers.add(
                &mut shell,
                &describe(function, style).1.replace("sin(", "wave(").replace("cos(", "wave(1 + "),
            );
        }
        answers
    }

    /// Adds the queries of one line. A placeholder's words that do not suit the call are left out.
    fn add(&mut self, shell: &mut Shell, line: &str) {
        let (before, mut refusal) = (self.0.len(), String::new());
        for query in expand(line) {
            match result(shell, &query) {
                Ok(found) => self.0.push((query, found)),
                Err(message) => refusal = message,
            }
        }
        assert!(self.0.len() > before, "{line}\n{refusal}");
    }

    /// The functions and words with which no query computes anything. A gauge has no result to compare.
    fn lacking(&self) -> Vec<String> {
        let functions = FUNCTIONS.iter().filter(|function| function.form != Form::Gauge);
        let calls = functions.map(|function| vec![format!(" {}(", name(function, CallStyle::Plain))]);
        let words = placeholders().into_iter().flat_map(|(_, words)| words);
        let words = words.map(|word| vec![format!("'{word}'"), format!("'{word}("), format!("'avg({word}(")]);
        let is_used =
            |text: &String| self.0.iter().any(|(query, found)| query.contains(text) && is_computed(found));
        calls
            .chain(words)
            .filter(|spellings| !spellings.iter().any(is_used))
            .map(|spellings| spellings[0].clone())
            .collect()
    }

    /// Fails unless `shell` gives every result.
    pub fn check(&self, mut shell: Shell, host: Host) {
        read_tables(&mut shell);
        let mut failures = Vec::new();
        for (query, expected) in &self.0 {
            let found = result(&mut shell, query).unwrap_or_else(|refusal| refusal);
            if found != *expected {
                let same = found.chars().zip(expected.chars()).take_while(|(a, b)| a == b).count();
                let near = |text: &str| -> String {
                    text.chars().skip(same.saturating_sub(CONTEXT)).take(2 * CONTEXT).collect()
                };
                failures.push(format!("{query}\n  here:  {}\n  there: {}", near(expected), near(&found)));
            }
        }
        println!("{host:?}: {} of {} results are the same", self.0.len() - failures.len(), self.0.len());
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    }
}

#[test]
fn the_baseline_instructions_give_the_same_bits() {
    let baseline = Shell::open(Host::MAIN, &[], &[("RESAMPLE_BASELINE_CPU", "1")]);
    Answers::of(Shell::new()).check(baseline, Host::MAIN);
}
