//! Agreement between predicted and true labels of any number of classes.

use smallvec::SmallVec;

use super::Line;
use crate::error::Result;
use crate::note::{Count, Note};
use crate::number::{Change, Real, Slope};
use crate::statistic::definition::AggregateParameter::Labels;
use crate::statistic::row_term::{LeaveOut, ROUNDING, RowTerm, View, remainder};
use crate::statistic::{Correlated, Fit, Measure, Statistic};

impl Statistic {
    /// The inputs that some aggregate takes, as they stand, for predicted and true classes.
    pub(crate) fn class_inputs(&self) -> impl Iterator<Item = usize> {
        let calls = self.program.calls.iter().filter(|_| !self.is_rolled_up());
        let of_classes = calls.filter(|call| matches!(call.aggregate.parameters, [Labels(_), Labels(_)]));
        of_classes.flat_map(|call| &call.columns).filter_map(|column| column.as_input())
    }
}

/// A score of the agreement.
#[derive(Clone, Copy)]
pub(crate) enum Score {
    /// The mean of each class's F1, over the classes that are predicted or true for some row.
    MacroF1,
    Kappa,
    /// Matthews' correlation, in its form for any number of classes.
    Matthews,
}

/// That score for the predicted and the true column.
pub(crate) struct Agreement {
    pub(crate) columns: [usize; 2],
    pub(crate) score: Score,
}

/// For one class, the weight of the rows predicted to be in it, of those that are, and of those that are both.
#[derive(Clone, Copy, Default)]
struct ClassCounts<T> {
    predicted: T,
    actual: T,
    both: T,
}

/// The sums over the classes that a score is a function of, or one class's part in them.
#[derive(Clone, Copy, Default)]
struct ScoreSums<T> {
    /// The classes' F1 scores, or for the other scores the rows that agree.
    agreed: T,
    /// The number of classes, or for the other scores of rows.
    n: T,
    /// n² times the share that would agree by chance.
    by_chance: T,
    /// For Matthews' correlation, the same for two predicted labels.
    predicted_alike: T,
    /// For Matthews' correlation, the same for two true labels.
    actual_alike: T,
}

impl ScoreSums<f64> {
    /// `join` of each sum and its counterpart in `other`.
    #[inline]
    fn zip<T, U>(self, other: ScoreSums<T>, join: impl Fn(f64, T) -> U) -> ScoreSums<U> {
        ScoreSums {
            agreed: join(self.agreed, other.agreed),
            n: join(self.n, other.n),
            by_chance: join(self.by_chance, other.by_chance),
            predicted_alike: join(self.predicted_alike, other.predicted_alike),
            actual_alike: join(self.actual_alike, other.actual_alike),
        }
    }
}

/// The classes in order, and their counts.
struct Classes {
    labels: Vec<f64>,
    counts: Vec<ClassCounts<f64>>,
}

impl Score {
    /// One class's part in each sum.
    fn parts<T: Real>(self, ClassCounts { predicted, actual, both }: ClassCounts<T>) -> ScoreSums<T> {
        let (zero, size) = (T::from(0.0), predicted + actual);
        match self {
            // A class that no row is in, or predicted to be in, does not count.
            Self::MacroF1 => ScoreSums {
                agreed: size.choose(both.times(2.0) / size, zero),
                n: size.choose(1.0.into(), zero),
                by_chance: zero,
                predicted_alike: zero,
                actual_alike: zero,
            },
            Self::Kappa | Self::Matthews => ScoreSums {
                agreed: both,
                n: actual,
                by_chance: predicted * actual,
                predicted_alike: predicted * predicted,
                actual_alike: actual * actual,
            },
        }
    }

    fn finish<T: Real>(self, sums: ScoreSums<T>) -> T {
        let ScoreSums { agreed, n, by_chance, predicted_alike, actual_alike } = sums;
        match self {
            Self::MacroF1 => agreed / n,
            // (observed - chance) / (1 - chance) in shares, with both sides times n².
            Self::Kappa => (n * agreed - by_chance) / (n * n - by_chance).unless_noise(by_chance),
            // As in scikit-learn, it is 0 if either column has only one class.
            Self::Matthews => {
                let [a, b] = [predicted_alike, actual_alike].map(|alike| n * n - alike);
                let has_spread =
                    |spread: T| spread.replace(n, |spread, n| (spread <= ROUNDING * n * n).then_some(0.0));
                let correlation = ((n * agreed - by_chance) / (a.root() * b.root())).as_correlation();
                (has_spread(a) * has_spread(b)).choose(correlation, 0.0.into())
            }
        }
    }

    fn sums(self, classes: &Classes) -> ScoreSums<f64> {
        let parts = classes.counts.iter().map(|&counts| self.parts(counts));
        parts.fold(ScoreSums::default(), |sums, parts| sums.zip(parts, |sum, part| sum + part))
    }

    /// The score's derivative by each of one class's `counts`.
    fn slopes(self, sums: ScoreSums<f64>, counts: ClassCounts<f64>) -> ClassCounts<f64> {
        let slope_along = |direction: ClassCounts<f64>| {
            let parts = self.parts(ClassCounts {
                predicted: Slope::new(counts.predicted, direction.predicted),
                actual: Slope::new(counts.actual, direction.actual),
                both: Slope::new(counts.both, direction.both),
            });
            self.finish(sums.zip(parts, |sum, part| Slope::new(sum, part.slope))).slope
        };
        ClassCounts {
            predicted: slope_along(ClassCounts { predicted: 1.0, ..Default::default() }),
            actual: slope_along(ClassCounts { actual: 1.0, ..Default::default() }),
            both: slope_along(ClassCounts { both: 1.0, ..Default::default() }),
        }
    }
}

/// Each position on `line`, with the place of its value among the ascending `labels`.
fn with_classes<'a>(line: &'a Line, labels: &'a [f64]) -> impl Iterator<Item = (usize, usize)> {
    let mut class = 0;
    line.values().iter().enumerate().map(move |(at, &label)| {
        while labels[class] < label {
            class += 1;
        }
        (at, class)
    })
}

impl Classes {
    fn place(&self, label: f64) -> usize {
        self.labels.partition_point(|&own| own < label)
    }
}

impl Agreement {
    fn labels_of(&self, view: &View, row: usize) -> [f64; 2] {
        self.columns.map(|column| view.sample.value(row, column))
    }

    fn classes(&self, view: &View) -> Classes {
        let lines = self.columns.map(|column| view.line(column));
        let distinct =
            |line: &Line| line.values().chunk_by(|a, b| a == b).map(|ties| ties[0]).collect::<Vec<f64>>();
        let mut labels = lines.map(distinct).concat();
        labels.sort_by(f64::total_cmp);
        labels.dedup();
        let mut counts = vec![ClassCounts::<f64>::default(); labels.len()];
        let [predicted, actual] = lines;
        for (at, class) in with_classes(predicted, &labels) {
            counts[class].predicted += predicted.weight_at(at);
            if view.sample.value(predicted.order.row(at), self.columns[1]) == predicted.values()[at] {
                counts[class].both += predicted.weight_at(at);
            }
        }
        for (at, class) in with_classes(actual, &labels) {
            counts[class].actual += actual.weight_at(at);
        }
        Classes { labels, counts }
    }
}

impl RowTerm for Agreement {
    fn measure(&self) -> Measure {
        match self.score {
            Score::MacroF1 => Measure::Share,
            Score::Kappa | Score::Matthews => Measure::Correlation(Correlated::Labels),
        }
    }

    fn ranked_columns(&self) -> &[usize] {
        &self.columns
    }

    fn value(&self, view: &View) -> f64 {
        self.score.finish(self.score.sums(&self.classes(view)))
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let classes = self.classes(view);
        let sums = self.score.sums(&classes);
        let slopes: Vec<_> = classes.counts.iter().map(|&counts| self.score.slopes(sums, counts)).collect();
        for (row, _) in view.weighted_rows(self.columns[0]) {
            let [predicted, actual] = self.labels_of(view, row).map(|label| classes.place(label));
            let if_agreed = if predicted == actual { slopes[actual].both } else { 0.0 };
            by_row[row] += factor * (slopes[predicted].predicted + slopes[actual].actual + if_agreed);
        }
    }

    /// Only the classes of the removed rows change.
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let classes = self.classes(view);
        let sums = self.score.sums(&classes);
        Box::new(move |removed| {
            let mut losses = SmallVec::<[(usize, ClassCounts<f64>); 4]>::new();
            for one in removed {
                let [predicted, actual] = self.labels_of(view, one.row).map(|label| classes.place(label));
                let if_agreed = if predicted == actual { one.weight } else { 0.0 };
                losses.push((predicted, ClassCounts { predicted: one.weight, actual: 0.0, both: if_agreed }));
                losses.push((actual, ClassCounts { predicted: 0.0, actual: one.weight, both: 0.0 }));
            }
            losses.sort_by_key(|&(class, _)| class);
            let mut deltas = ScoreSums::<f64>::default();
            for of_class in losses.chunk_by(|a, b| a.0 == b.0) {
                let (class, _) = of_class[0];
                let change_in = |count: fn(&ClassCounts<f64>) -> f64| {
                    let before = count(&classes.counts[class]);
                    let lost = of_class.iter().map(|(_, loss)| count(loss)).sum();
                    Change::new(before, remainder(before, lost), -lost)
                };
                let parts = self.score.parts(ClassCounts {
                    predicted: change_in(|counts| counts.predicted),
                    actual: change_in(|counts| counts.actual),
                    both: change_in(|counts| counts.both),
                });
                deltas = deltas.zip(parts, |delta, part| delta + part.delta);
            }
            self.score.finish(sums.zip(deltas, Change::by))
        })
    }

    fn note(&self, fit: &Fit) -> Result<Option<Note>> {
        let view = fit.view(None);
        let classes = self.classes(&view);
        let is_stray =
            |&row: &usize| classes.counts[classes.place(self.labels_of(&view, row)[0])].actual == 0.0;
        let rows = view.weighted_rows(self.columns[0]).map(|(row, _)| row);
        let strays: f64 = rows.filter(is_stray).map(|row| view.sample.count(row)).sum();
        let misses_a_class = classes.counts.iter().any(|class| class.actual > 0.0 && class.predicted == 0.0);
        let count = Count::Rows(strays as u64);
        // The other scores just count a stray answer as wrong.
        Ok(match self.score {
            _ if strays == 0.0 => None,
            Score::MacroF1 => Some(Note::StrayClass(count)),
            Score::Kappa | Score::Matthews => misses_a_class.then_some(Note::UnmatchedClasses(count)),
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        4
    }

    fn cost_per_row(&self) -> f64 {
        25.0
    }
}

#[cfg(test)]
mod tests {
    use crate::statistic::testing::assert_value;

    #[test]
    fn each_score_follows_from_the_table_of_predicted_by_true_labels() {
        let labels: &[&[f64]] = &[&[1.0, 1.0, 1.0, 0.0, 0.0], &[1.0, 1.0, 0.0, 1.0, 1.0]];
        // Class 1 has an F1 of 4/7, and class 0 of 0.
        assert_value("macro_f1", labels, 2.0 / 7.0);
        // 2/5 agree, and by chance 3/5 × 4/5 + 2/5 × 1/5 = 0.56 would.
        assert_value("kappa", labels, (0.4 - 0.56) / (1.0 - 0.56));
        // (TP TN - FP FN) over the root of the four margins' product.
        assert_value("mcc", labels, (2.0 * 0.0 - 1.0 * 2.0) / f64::sqrt(3.0 * 2.0 * 4.0 * 1.0));
    }
}
