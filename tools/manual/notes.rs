//! The page of notes, with a section for each code.

use std::collections::BTreeMap;
use std::fmt::{Error, Write};

use resample::note::Severity;

use super::explanations::{self, Explanation};

/// In bytes. A longer note is cut off in a shell or a dashboard.
const LONGEST_NOTE: usize = 400;

const OPENING: &str = "\
# Notes

<!-- `make docs` writes this page from src/note.rs and tools/manual. -->

A result's `note` is NULL if all is well. Otherwise it says why the numbers are NULL, or why to be careful with them.
A thin or odd group never fails the query, so read the notes of a `GROUP BY` before you report it.

```sql
SELECT size, round(ci.estimate, 2) AS estimate, round(ci.upper, 2) AS upper, split_part(ci.note, ':', 1) AS code
FROM (SELECT size, boot_ci(spend) AS ci FROM users, unnest([1, 4, 4000]) t(size) WHERE user_id < size GROUP BY size)
ORDER BY size;
```

```text
```

A note is a stable code, a colon and a sentence or two. Several are joined by ` | `, the most serious first.
In a program, match the code, as in `note LIKE '%few_units:%'`. A function that returns a plain number, such as `boot_se`, has no place for a note.

Each code has a severity, which `note_severity(note)` gives for a whole result. A *serious* note says that the call or the data are probably not
what was meant, so the number may answer another question. A *caution* says that the answer is rough or missing. A dashboard may hide the cautions, but should never hide a serious note.

The codes are in alphabetical order, and some have several texts. The numbers and names within the texts are examples.
";

pub fn page() -> Result<String, Error> {
    let mut by_code: BTreeMap<String, Vec<Explanation>> = BTreeMap::new();
    check_order();
    for explanation in explanations::all() {
        let text = explanation.note.to_string();
        assert!(text.len() <= LONGEST_NOTE, "this note is too long: {text}");
        let (code, _) = text.split_once(": ").expect("a note starts with its code");
        by_code.entry(code.into()).or_default().push(explanation);
    }
    let mut page = String::from(OPENING);
    for (code, explanations) in by_code {
        let severity = Severity::of(&code).expect("a code has a severity").name();
        writeln!(page, "\n## {code}\n\nSeverity: `{severity}`")?;
        for Explanation { note, meaning, advice } in explanations {
            writeln!(page, "\n> {note}\n\n{meaning}\n\n**What to do.** {advice}")?;
        }
    }
    Ok(page)
}

/// The page says that a result lists its serious notes first.
fn check_order() {
    let mut notes: Vec<_> = explanations::all().into_iter().map(|explanation| explanation.note).collect();
    notes.sort();
    let severities: Vec<_> = notes.iter().map(|note| Severity::of(&note.to_string())).collect();
    let descends = severities.is_sorted_by(|a, b| a >= b) && severities.first() > severities.last();
    assert!(descends, "the serious variants of `Note` must come before all the others");
}
