//! The ways in which a call can end without numbers.

use crate::note::Note;

/// The limit that a message suggests is this much above the work, so that it is enough even when rounded to two digits.
const HEADROOM: f64 = 1.1;

/// Why there is no result. Every kind but [`Error::Thin`] fails the query.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The call is wrong, whatever the data.
    #[error("{0}")]
    Call(String),
    /// The data contradict the call.
    #[error("{0}")]
    Data(String),
    /// The group is too thin or odd for an answer: its numbers are NULL, except perhaps the estimate, and the note says why.
    #[error("{0}")]
    Thin(Note),
    /// The memory budget is used up.
    #[error(
        "resampling ran out of memory{figures}. Its budget is resample_memory_limit, or memory_limit when \
         that is not set, and all the queries on a database share it. Raise it{ways_out}"
    )]
    Memory {
        /// How much was needed, if that is known.
        figures: String,
        /// What else would help this call, each after a comma.
        ways_out: String,
    },
    /// The estimated work is above the limit.
    #[error(
        "this needs about {work:.1e} draws, and resample_max_draws allows {limit:.1e}. \
         Lower reps, use fewer rows, or SET resample_max_draws = {:.1e}",
        work * HEADROOM
    )]
    Work {
        /// The estimate, in draws.
        work: f64,
        /// The limit, in draws.
        limit: f64,
    },
    #[error("the query exceeded max_execution_time")]
    Timeout,
}

/// A result whose error is an [`Error`].
pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl From<Note> for Error {
    fn from(note: Note) -> Self {
        Self::Thin(note)
    }
}

/// A number as a message shows it. Written out, 1e300 would fill four lines.
pub(crate) fn shown(number: f64) -> String {
    if number != 0.0 && number.is_finite() && !(1e-6..1e16).contains(&number.abs()) {
        format!("{number:e}")
    } else {
        number.to_string()
    }
}

/// A word of this many letters may have two slips, and a shorter one only one.
const LONG_WORD: usize = 7;

/// The candidate that `word` most plausibly misspells, as the end of a message.
pub(crate) fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let word = word.to_lowercase();
    let distance = |name: &str| strsim::osa_distance(&word, &name.to_lowercase());
    // A slip seldom falls on the first letter, and a word that differs there is mostly another word.
    let is_slip = |&(edits, name): &(usize, &str)| {
        edits <= 1 + usize::from(word.len() >= LONG_WORD)
            && name.to_lowercase().chars().next() == word.chars().next()
    };
    candidates
        .into_iter()
        .map(|name| (distance(name), name))
        .filter(is_slip)
        .min_by_key(|&(edits, _)| edits)
        .map_or(String::new(), |(_, name)| format!(" Did you mean '{name}'?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_suggested_only_for_a_misspelling_of_it() {
        let names = ["mean", "median", "max"];
        assert_eq!(suggestion("MEDAIN", names), " Did you mean 'median'?");
        assert_eq!(suggestion("precentil", ["percentile"]), " Did you mean 'percentile'?");
        for (word, other) in
            [("qini", "gini"), ("sequential", "exponential"), ("least_absolute", "least_median")]
        {
            assert_eq!(suggestion(word, [other]), "");
        }
    }
}
