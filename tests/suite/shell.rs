//! A real DuckDB shell with the built extension, driven through pipes.

use std::io::{BufRead, BufReader, PipeReader, Write};
use std::process::{Child, Command, Stdio};

use sqllogictest::{DB, DBOutput, DefaultColumnType};
use tempfile::TempDir;

use crate::host::Host;

const DONE: &str = "--done--";
const FIELD: char = '\u{1f}';
const ROW: char = '\u{1e}';

/// DuckDB's error message.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub String);

pub struct Shell {
    host: Host,
    child: Child,
    output: BufReader<PipeReader>,
    _spill: TempDir,
}

impl Shell {
    /// The main build in an in-memory database, with the tables of `sql/tables.sql`.
    pub fn new() -> Self {
        Self::open(Host::MAIN, &[], &[])
    }

    /// The same on one thread, for long work whose results do not depend on the threads. The tests run side
    /// by side, and with more threads, DuckDB's first one spins while it waits for the others.
    pub fn on_one_thread() -> Self {
        let mut shell = Self::new();
        shell.rows("SET threads = 1");
        shell
    }

    pub fn open(host: Host, arguments: &[&str], environment: &[(&str, &str)]) -> Self {
        let mut program = host.command();
        program.envs(environment.iter().copied());
        Self::start(host, program, arguments, &host.load())
    }

    /// Starts `program`, which is a shell of `host`'s version, and has it run `load`.
    pub fn start(host: Host, mut program: Command, arguments: &[&str], load: &str) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let child = program
            .args(["-unsigned", "-batch", "-init", "tests/hosts/empty.sql", "-list", "-noheader"])
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap();
        // It holds the pipe open, which would hide that the shell has exited.
        drop(program);
        let spill = TempDir::new().unwrap();
        let setup = format!(
            ".bail off\n.separator \"\\037\" \"\\036\"\n.nullvalue NULL\n\
             SET autoinstall_known_extensions = false; SET temp_directory = '{}';\n\
             {load}\n.read sql/tables.sql\n.read tests/sql/prelude.sql",
            spill.path().display(),
        );
        let mut shell = Self { host, child, output: BufReader::new(reader), _spill: spill };
        let greeting = shell.send(&setup);
        assert!(!greeting.contains("Error"), "{greeting}");
        shell
    }

    /// Everything that the shell prints for `script`.
    pub fn send(&mut self, script: &str) -> String {
        writeln!(self.child.stdin.as_mut().unwrap(), "{script}\n.print {DONE}").unwrap();
        let mut text = String::new();
        loop {
            assert!(self.output.read_line(&mut text).unwrap() > 0, "DuckDB exited on {script}\n{text}");
            if let Some(output) = text.trim_end().strip_suffix(DONE) {
                return output
                    .lines()
                    .filter(|line| !line.starts_with("hint: "))
                    .collect::<Vec<_>>()
                    .join("\n");
            }
        }
    }

    /// The rows that `sql` gives, as text.
    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<Vec<String>>, Refusal> {
        let output = self.send(&format!("{}\n;", self.host.spell(sql)));
        let mut rows: Vec<&str> = output.split(ROW).collect();
        match rows.pop().unwrap_or_default().trim() {
            "" => Ok(rows.iter().map(|row| row.split(FIELD).map(String::from).collect()).collect()),
            message => Err(Refusal(message.into())),
        }
    }

    pub fn rows(&mut self, sql: &str) -> Vec<Vec<String>> {
        self.try_rows(sql).unwrap_or_else(|error| panic!("{sql}\n{error}"))
    }

    /// The numbers in the one row that `sql` gives. NULL is NaN.
    pub fn numbers(&mut self, sql: &str) -> Vec<f64> {
        let [row] = &self.rows(sql)[..] else { panic!("not one row: {sql}") };
        row.iter().map(|field| if field == "NULL" { f64::NAN } else { field.parse().unwrap() }).collect()
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let status = self.child.wait().unwrap();
        assert!(status.code().is_some() || std::thread::panicking(), "DuckDB crashed as it closed: {status}");
    }
}

impl DB for Shell {
    type Error = Refusal;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Refusal> {
        let rows = self.try_rows(sql)?;
        Ok(DBOutput::Rows { types: vec![DefaultColumnType::Any; rows.first().map_or(0, Vec::len)], rows })
    }
}
