//! Agreement between predicted and true labels of any number of classes.

use smallvec::SmallVec;

use super::Line;
use crate::number::{Change, Real, Slope};
use crate::statistic::row_term::{Remover, RowTerm, View, remainder};
use crate::statistic::{Correlated, Measure};

/// A score of the agreement.
#[derive(Clone, Copy)]
pub enum Score {
    /// The mean of each class's F1, over the classes that are predicted or true for some row.
    MacroF1,
    /// Cohen's kappa.
    Kappa,
}

/// That score for the predicted and the true column.
pub struct Agreement {
    pub columns: [usize; 2],
    pub score: Score,
}

/// For one class, the weight of the rows predicted to be in it, of those that are, and of those that are both.
type Counts<T> = [T; 3];

/// The classes in order, and their counts.
struct Classes {
    labels: Vec<f64>,
    counts: Vec<Counts<f64>>,
}

impl Score {
    /// One class's part in each of three sums.
    fn parts<T: Real>(self, [predicted, actual, both]: Counts<T>) -> [T; 3] {
        let (zero, size) = (T::from(0.0), predicted + actual);
        match self {
            Self::MacroF1 => [size.choose(both.times(2.0) / size, zero), size.choose(1.0.into(), zero), zero],
            Self::Kappa => [both, actual, predicted * actual],
        }
    }

    fn finish<T: Real>(self, sums: [T; 3]) -> T {
        match (self, sums) {
            (Self::MacroF1, [scores, classes, _]) => scores / classes,
            (Self::Kappa, [agreed, n, by_chance]) => {
                (n * agreed - by_chance) / (n * n - by_chance).unless_noise(by_chance)
            }
        }
    }

    fn sums(self, classes: &Classes) -> [f64; 3] {
        let parts = classes.counts.iter().map(|&counts| self.parts(counts));
        parts.fold([0.0; 3], |sums, parts| std::array::from_fn(|i| sums[i] + parts[i]))
    }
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
        let mut counts = vec![[0.0; 3]; labels.len()];
        for (side, line) in lines.into_iter().enumerate() {
            let mut class = 0;
            for (at, &label) in line.values().iter().enumerate() {
                while labels[class] < label {
                    class += 1;
                }
                counts[class][side] += line.weight_at(at);
                if side == 0 && view.sample.value(line.order.row(at), self.columns[1]) == label {
                    counts[class][2] += line.weight_at(at);
                }
            }
        }
        Classes { labels, counts }
    }
}

impl RowTerm for Agreement {
    fn measure(&self) -> Measure {
        match self.score {
            Score::MacroF1 => Measure::Share,
            Score::Kappa => Measure::Correlation(Correlated::Labels),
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
        let by_count = |counts: &Counts<f64>| {
            [0, 1, 2].map(|k| {
                let parts =
                    self.score.parts(std::array::from_fn(|i| Slope::new(counts[i], f64::from(i == k))));
                self.score.finish(std::array::from_fn(|i| Slope::new(sums[i], parts[i].slope))).slope
            })
        };
        let slopes: Vec<Counts<f64>> = classes.counts.iter().map(by_count).collect();
        for (row, _) in view.weighted_rows(self.columns[0]) {
            let [predicted, actual] = self.labels_of(view, row).map(|label| classes.place(label));
            let if_agreed = if predicted == actual { slopes[actual][2] } else { 0.0 };
            by_row[row] += factor * (slopes[predicted][0] + slopes[actual][1] + if_agreed);
        }
    }

    /// Only the classes of the removed rows change.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let classes = self.classes(view);
        let sums = self.score.sums(&classes);
        Box::new(move |removed| {
            let mut losses = SmallVec::<[(usize, Counts<f64>); 4]>::new();
            for one in removed {
                let [predicted, actual] = self.labels_of(view, one.row).map(|label| classes.place(label));
                let if_agreed = if predicted == actual { one.weight } else { 0.0 };
                losses.extend([(predicted, [one.weight, 0.0, if_agreed]), (actual, [0.0, one.weight, 0.0])]);
            }
            losses.sort_by_key(|&(class, _)| class);
            let mut deltas = [0.0; 3];
            for of_class in losses.chunk_by(|a, b| a.0 == b.0) {
                let changed = |i: usize| {
                    let (count, lost) =
                        (classes.counts[of_class[0].0][i], of_class.iter().map(|(_, loss)| loss[i]).sum());
                    Change::new(count, remainder(count, lost), -lost)
                };
                let parts = self.score.parts(std::array::from_fn(changed));
                deltas.iter_mut().zip(parts).for_each(|(delta, part)| *delta += part.delta);
            }
            self.score.finish(std::array::from_fn(|i| Change::new(sums[i], sums[i] + deltas[i], deltas[i])))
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
