//! A call that estimates something: its statistic and design, the way from a group's rows to its estimator,
//! and the options that say how to resample and make limits.

use super::columns::{Written, name_columns};
use super::methods::{MethodRules, MethodTrait};
use super::request::{Choice, Request, check_reps, refuse};
use super::settings::REPS;
use super::{Job, Value, call};
use crate::budget::{Budget, as_length};
use crate::error::{Error, Result};
use crate::estimate::{Bootstrap, Contrast, Estimator, Resampling};
use crate::infer::{Method, PossibleValues, Replication, Settings};
use crate::level::Alternative;
use crate::note::Notes;
use crate::number::normal;
use crate::readout::{Adjustments, Arrangement, Collected, Metric, MetricData, Within};
use crate::resample::scheme::{BlockKind, Complements, Draws, Family, Model, Subset};
use crate::sample::{Design, Frame, Notation, Sample, Subject, Table, Units};
use crate::state::{Plan, Summary, Sums, are_worth_summing};
use crate::statistic::{Naming, Prepared, Schema, Statistic};

/// The options that [`Request::study`] takes, apart from a series' and the adjustments.
pub(super) const STUDY: &[&str] = &[
    "stat",
    "compare",
    "control",
    "treatment",
    "contrast",
    "cluster",
    "strata",
    "freq",
    "trials",
    "weight",
    "nulls",
];

/// What a function makes of one group's estimator.
type Summarize<'a> = dyn Fn(&Estimator) -> Result<Value> + 'a;

/// A statistic and the design that it is taken under.
pub(super) struct Study {
    pub(crate) statistic: Statistic,
    /// Where the collected table has its inputs.
    pub(crate) columns: Vec<usize>,
    /// The statistic as the user wrote it, or its odds.
    pub(crate) text: String,
    pub(crate) design: Design,
    pub(crate) contrast: Contrast,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub(crate) keeps_rows: bool,
    /// Whether rows that it does not use stay in its design, as those outside a domain.
    pub(crate) is_design_based: bool,
    pub(crate) adjustments: Adjustments,
    /// The replicates that it is to have.
    pub(crate) reps: usize,
    /// The sums that can stand for its table of clusters, and its metric of that table.
    pub(crate) of_clusters: Option<(Plan, Metric)>,
}

impl Study {
    pub(crate) fn of(statistic: Statistic, design: Design) -> Self {
        let (contrast, adjustments) = Default::default();
        let columns = (0..statistic.inputs().len()).collect();
        Self {
            statistic,
            columns,
            text: String::new(),
            design,
            contrast,
            keeps_rows: false,
            is_design_based: false,
            adjustments,
            reps: 0,
            of_clusters: None,
        }
    }

    /// A job that hands each group's estimator to `summarize`.
    pub(crate) fn job(self, summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static) -> Job {
        self.job_with_table(move |estimator, _| summarize(estimator))
    }

    /// A [job](Self::job) for a result that has an `estimate`, which is given even where nothing more can be.
    pub(crate) fn job_of_estimate(
        self,
        summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.job(move |estimator| or_estimate(summarize(estimator), estimator))
    }

    /// A [job](Self::job) that reads only the limits that `settings` give. It keeps sums in place of rows if those are
    /// enough.
    pub(crate) fn job_of_limits(
        mut self,
        settings: &Settings,
        summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.of_clusters = self.statistic.of_clusters().filter(|_| settings.needs_only_moments()).and_then(
            |(statistic, columns)| {
                let (metric, design) = (
                    Metric { statistic, columns, ..self.metric() },
                    Design { units: Units::Rows, ..self.design.clone() },
                );
                Some((Plan::new(&[metric.reads()], &[], &design, false)?, metric))
            },
        );
        let plan = Plan::new(&[self.metric().reads()], &self.adjustments.columns(), &self.design, false);
        self.job_of_estimate(summarize).summing_for(plan, &[*settings])
    }

    /// A [job](Self::job) that also reads the group's table.
    pub(crate) fn job_with_table(
        self,
        summarize: impl Fn(&Estimator, &Table) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        let metric = self.metric();
        Job::of_collected(
            self.design.clone(),
            move |collected @ Collected { table, summary }, design, budget| {
                let summarize = |estimator: &Estimator| summarize(estimator, table);
                let has_other_arms = || design.rows(table).count() < table.rows();
                let whole = table
                    .whole()
                    .or((metric.has_arms_as_domains(design) && has_other_arms()).then_some(table));
                let is_plain = whole.is_none() && self.adjustments.is_empty();
                let rows = match summary {
                    None if is_plain => self.statistic.rows(table, design, Naming::Anonymous, budget)?,
                    Some(summary) if is_plain && self.statistic.is_rolled_up() => {
                        summary.rows_of_clusters(0, design, Naming::Anonymous, budget)?
                    }
                    _ => {
                        return self.estimate_arranged(collected, whole, design, &metric, budget, &summarize);
                    }
                };
                match (&self.of_clusters, rows.table_and_design()) {
                    // Whole clusters are independent rows, and their sums save a sort.
                    (Some((plan, metric)), (clusters, design))
                        if design.units == Units::Rows && are_worth_summing(clusters) =>
                    {
                        let mut sums = Sums::new(plan);
                        sums.add(plan, clusters, budget)?;
                        let summary = Summary::new(plan, &sums, clusters, false, budget)?;
                        let collected = Collected { table: summary.table(), summary: Some(&summary) };
                        self.estimate_arranged(collected, None, design, metric, budget, &summarize)
                    }
                    _ => {
                        let Prepared { statistic, sample } = rows.prepare(budget)?;
                        sample.check_variation()?;
                        statistic.check_work_of_refits(self.reps, &sample, budget)?;
                        let plain_rows =
                            self.keeps_rows.then(|| Sample::of_table(table, design, budget)).transpose()?;
                        let mut estimator = Estimator::new(&sample, &statistic, self.contrast, budget)?;
                        estimator.rows = plain_rows.as_ref();
                        summarize(&estimator)
                    }
                }
            },
        )
    }

    fn metric(&self) -> Metric {
        let Self { keeps_rows, is_design_based, .. } = *self;
        Metric {
            statistic: self.statistic.clone(),
            columns: self.columns.clone(),
            skips_nulls: false,
            keeps_rows,
            is_design_based,
            sizes_vary: false,
        }
    }

    /// Hands `summarize` the estimator of a `metric`, where units must keep their places among several samples, as they do in a readout.
    fn estimate_arranged(
        &self,
        collected: Collected,
        whole: Option<&Table>,
        design: &Design,
        metric: &Metric,
        budget: &Budget,
        summarize: &Summarize,
    ) -> Result<Value> {
        let frame = whole.map(|whole| Frame::new(whole, design, budget)).transpose()?;
        let within = frame.as_ref().map(|frame| Within { frame, is_segment: false, is_joint: false });
        let arrangement = Arrangement::new(
            collected,
            design,
            std::slice::from_ref(metric),
            &self.adjustments,
            within,
            budget,
        )?;
        let (sample, measured) = (arrangement.sample(), MetricData::new(&arrangement, 0)?);
        let control = (sample.arms() == 2).then_some(sample.control());
        let focus = measured.focus(Subject { arm: control.map_or(0, |control| 1 - control), control })?;
        focus.check_size(&measured)?;
        measured.estimate(&focus, self.contrast, summarize)
    }
}

/// The `outcome`, or else the estimate with the note on why there is no more.
fn or_estimate(outcome: Result<Value>, estimator: &Estimator) -> Result<Value> {
    let Err(Error::Thin(note)) = outcome else { return outcome };
    let estimate = Value::record().with("estimate", estimator.estimate(0).value).with("n", estimator.n);
    Ok(estimate.with("note", &Notes::from(note.beside_estimate())))
}

impl Request {
    /// If `settings` allow for the whole design, arranges to keep the rows that `study` does not use, wherever they matter.
    pub(super) fn keep_design(&mut self, study: &mut Study, settings: &Settings) {
        study.is_design_based = settings.is_design_based();
        self.inputs.keeps_incomplete_rows = study.is_design_based
            && self.inputs.null_rule.is_implied()
            && study.metric().depends_on_other_units(&study.design);
        self.inputs.null_rule.counts_rows |= self.inputs.null_rule.is_implied()
            && study.design.strata.is_some()
            && !study.statistic.is_reweighted();
    }

    /// Takes the columns, one statistic and the design of a `boot_` or `jack_` function.
    pub(super) fn study(&mut self) -> Result<Study> {
        let text = self.peek_text("stat").unwrap_or_default();
        let parses =
            |(_, schema)| Statistic::parse(&[&text], &Schema { is_clustered: true, ..schema }).is_ok();
        self.settle_level(|rest| name_columns(rest).is_ok_and(parses));
        let columns = std::mem::take(&mut self.columns);
        let Written { statistic, text } = self.statistic(&columns, "mean", 1)?;
        let text = if self.compares_odds() { Statistic::odds_of_text(&text) } else { text };
        let (adjustments, arms) = (self.adjustments()?, self.column("compare"));
        let contrast =
            if arms.is_some() { self.choice("contrast")?.unwrap_or_default() } else { Contrast::default() };
        let comparison = arms.map(|arms| self.comparison(arms)).transpose()?;
        Ok(Study { text, contrast, adjustments, ..Study::of(statistic, self.design(comparison)?) })
    }
}

// Reading how a call wants its interval made, and how it resamples.

/// The options that [`Request::interval`] takes for every function, apart from the level and the scheme.
pub(super) const INTERVAL: &[&str] = &["calibrate", "inner_reps"];

/// The default `inner_reps` for an interval within each resample, which leaves ten beyond each 95% limit.
const INNER_REPS_FOR_INTERVAL: usize = 400;

/// The default `inner_reps` for a standard error, which it gives to about a tenth.
const INNER_REPS_FOR_ERROR: usize = 50;

/// When a call takes `reps` and `seed`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Simulation {
    /// Only if its method simulates.
    ByMethod,
    /// Whatever the method, as the function has draws of its own.
    Always,
}

impl Request {
    /// Takes the options of an interval by `method`, and refuses a method that the study rules out.
    pub(super) fn interval(
        &mut self,
        study: &mut Study,
        method: Method,
        simulation: Simulation,
    ) -> Result<Settings> {
        let rules = MethodRules::of(method);
        let replication = self.replication_under(&study.design);
        let (level, calibration) = (self.level()?, self.choice("calibrate")?);
        let (names_scheme, is_calibrated) = (self.names_scheme(), calibration.is_some());
        let mut bootstrap = if simulation == Simulation::Always || method.simulates() || is_calibrated {
            self.bootstrap(study, REPS)?
        } else {
            Bootstrap { resampling: self.resampling(study)?, ..Bootstrap::ordinary(REPS, 0) }
        };

        study.prepare_for(method);
        study.check_suits(method, bootstrap.resampling)?;
        let names_blocks = names_scheme && matches!(bootstrap.resampling, Resampling::Blocks(..));
        if names_scheme && rules.has(MethodTrait::NoScheme) || names_blocks && method == Method::Linearized {
            refuse!("method '{}' draws no resamples, so it takes no scheme", method.name());
        }
        if method == Method::Symmetric && level.alternative() != Alternative::TwoSided {
            refuse!("method 'symmetric' is two-sided. For one limit, use 'studentized'");
        }
        if is_calibrated {
            check_can_calibrate(study, method, bootstrap.resampling)?;
        }

        let reads_tails =
            method.reads_tails() || method == Method::Auto && (names_scheme || study.statistic.has_extreme());
        match &mut bootstrap.resampling {
            Resampling::Exact { tails } => *tails = reads_tails,
            Resampling::Importance(tilt) => *tilt = normal::quantile(level.tail()).abs(),
            _ => {}
        }
        let is_equally_likely = has_equally_likely_replicates(bootstrap.resampling);
        if is_equally_likely && (reads_tails || is_calibrated) {
            check_reps(level, bootstrap.reps)?;
        }
        let inner_reps = if is_calibrated && method.simulates() {
            self.inner_reps(INNER_REPS_FOR_INTERVAL)?
        } else if rules.has(MethodTrait::InnerError) && study.statistic.has_steps() {
            self.inner_reps(INNER_REPS_FOR_ERROR)?
        } else {
            0
        };
        if is_calibrated || study.keeps_rows || method == Method::Selected || !is_equally_likely {
            self.inputs.passes = self.inputs.passes.max(call::FEWEST_NEW_SAMPLES) * call::PER_NEW_SAMPLE;
        }

        let possible_values = self.possible_values(study);
        let takes_horizon = rules.has(MethodTrait::Horizon) && !names_scheme && !is_calibrated;
        let horizon = if takes_horizon { self.horizon(study)? } else { None };
        let settings = Settings {
            method,
            level,
            bootstrap,
            calibration,
            inner_reps,
            possible_values,
            names_scheme,
            replication,
            horizon,
        };
        self.keep_design(study, &settings);
        Ok(settings)
    }

    pub(super) fn horizon(&mut self, study: &Study) -> Result<Option<f64>> {
        if self.has("horizon") && !study.design.sampling.is_independent() {
            refuse!(
                "horizon is for independent units that keep arriving, so it takes no {}",
                study.design.sampling.option()
            );
        }
        if self.has("horizon") && study.statistic.has_extreme() {
            refuse!("horizon needs a standard error, and a minimum or maximum has none");
        }
        Ok(self.count("horizon")?.map(|units| units as f64))
    }

    /// The statistic's arguments are flags if they are BOOLEAN columns or conditions.
    pub(super) fn possible_values(&self, study: &Study) -> PossibleValues {
        let is_flag = |input: usize| {
            let place = study.columns[input];
            self.inputs.successes == Some(place)
                || self.inputs.values[place].argument.sql_type.notation() == Some(&Notation::Boolean)
        };
        if study.statistic.is_of_flags(is_flag) { PossibleValues::Flags } else { PossibleValues::Any }
    }
}

fn check_can_calibrate(study: &Study, method: Method, resampling: Resampling) -> Result<()> {
    if method == Method::Selected {
        refuse!("method 'selected' chooses by calibration, so it cannot be calibrated itself");
    }
    if !study.adjustments.covariates.is_empty() {
        refuse!("calibrate cannot allow for a covariate");
    }
    if let Some(option) = study.limits_resampling() {
        refuse!("calibrate cannot allow for {option}");
    }
    if resampling != Resampling::Ordinary(Draws::All) && !study.keeps_rows {
        refuse!("calibrate needs scheme 'ordinary', 'parametric' or 'smoothed'");
    }
    Ok(())
}

/// The options that [`Request::bootstrap`] takes, apart from a series'.
pub(super) const BOOTSTRAP: &[&str] =
    &["reps", "seed", "scheme", "draws", "family", "noise", "bandwidth", "complementary", "min_size"];

/// Those that it needs for a series.
pub(super) const SERIES: &[&str] = &["time", "block"];

impl Request {
    /// Whether the options that are still to be taken ask for other resamples than the design's default.
    pub(super) fn names_scheme(&self) -> bool {
        let is_other_scheme =
            |word: String| Resampling::from_word(&word) != Some(Resampling::Ordinary(Draws::All));
        let is_other_draws = |word: String| Draws::from_word(&word) != Some(Draws::All);
        self.peek_text("scheme").is_some_and(is_other_scheme)
            || self.peek_text("draws").is_some_and(is_other_draws)
            || self.has("family")
            || self.has("block")
    }

    /// The default simulates if the options or `resample_reps` say anything of how to.
    pub(super) fn replication(&self) -> Replication {
        let is_said = ["reps", "seed", "scheme", "draws", "calibrate"].iter().any(|option| self.has(option));
        if is_said || self.settings.reps.is_some() { Replication::Always } else { Replication::IfNeeded }
    }

    /// When the default simulates under a `design`. Where that has other units, replicates of independent ones only stand
    /// in for influence values.
    pub(super) fn replication_under(&self, design: &Design) -> Replication {
        if design.sampling.is_independent() { self.replication() } else { Replication::IfNeeded }
    }

    /// Whether the options ask for rows that are not the sample's own.
    pub(super) fn draws_new_rows(&self) -> bool {
        self.has("family") || matches!(self.peek_choice("scheme"), Some(Resampling::Model(_)))
    }

    /// Takes `scheme`, its own options, and `reps` and `seed` if it simulates.
    pub(super) fn bootstrap(&mut self, study: &mut Study, default_reps: usize) -> Result<Bootstrap> {
        let resampling = self.resampling(study)?;
        let (reps, seed) = match resampling {
            Resampling::Exact { .. } => (default_reps, 0),
            Resampling::Subsets(Subset::BalancedHalf, _) => (default_reps, self.seed()?),
            _ => (self.reps(default_reps, 2)?, self.seed()?),
        };
        study.reps = reps;
        Ok(Bootstrap { reps, seed, resampling })
    }

    /// Takes `scheme` and its own options.
    pub(super) fn resampling(&mut self, study: &mut Study) -> Result<Resampling> {
        let series = matches!(study.design.units, Units::Times(_));
        let default = match (series, self.has("family")) {
            (true, _) => Resampling::Blocks(BlockKind::Circular, None),
            (_, true) => Resampling::Model(Model::Parametric(Family::Normal)),
            _ => Resampling::Ordinary(Draws::All),
        };
        if let Some(option) = study.rules_out_resampling().filter(|_| self.names_scheme()) {
            refuse!("no scheme can allow for {option}. Use the default");
        }
        let scheme = self.choice("scheme")?.unwrap_or(default);
        let name = scheme.name();
        if study.design.sampling.links_units()
            && !matches!(scheme, Resampling::Ordinary(_) | Resampling::Poisson | Resampling::Bayesian)
        {
            refuse!("with crossed, the scheme must be 'ordinary', 'poisson' or 'bayesian', not '{name}'");
        }
        match (scheme, &study.design.units) {
            (Resampling::Blocks(..), Units::Times(_)) => {}
            (Resampling::Blocks(..), _) => {
                refuse!("scheme '{name}' needs time :=, the column that orders the series")
            }
            (_, Units::Times(_)) => {
                refuse!("time needs scheme 'moving_block', 'circular_block' or 'stationary', not '{name}'")
            }
            (Resampling::Model(_), Units::Clusters(_)) => {
                refuse!("scheme '{name}' draws independent rows, so it cannot keep clusters")
            }
            (Resampling::Model(_), _) if study.statistic.inputs().is_empty() => {
                refuse!("scheme '{name}' needs a statistic of some column")
            }
            (Resampling::Model(_), _) if study.statistic.reads_outcomes() => {
                refuse!(
                    "scheme '{name}' draws new rows, which would not keep the link between labels or events and the other columns"
                )
            }
            (Resampling::Model(_), _) if !study.statistic.reads_plain_numbers() => refuse!(
                "scheme '{name}' draws new values for every column, so it takes no weight or text, and needs nulls := 'row'"
            ),
            (Resampling::Model(_), _) => study.keeps_rows = true,
            _ => {}
        }
        Ok(match scheme {
            Resampling::Ordinary(draws) => Resampling::Ordinary(self.choice("draws")?.unwrap_or(draws)),
            Resampling::Blocks(kind, _) => Resampling::Blocks(kind, self.count("block")?.map(as_length)),
            Resampling::Model(Model::Parametric(family)) => {
                Resampling::Model(Model::Parametric(self.choice("family")?.unwrap_or(family)))
            }
            Resampling::Model(Model::Smoothed(noise, bandwidth)) => {
                let noise = self.choice("noise")?.unwrap_or(noise);
                let bandwidth = self.positive("bandwidth")?.unwrap_or(bandwidth);
                Resampling::Model(Model::Smoothed(noise, bandwidth))
            }
            Resampling::Subsets(Subset::Coin(least), _) => Resampling::Subsets(
                Subset::Coin(self.count("min_size")?.unwrap_or(least)),
                Complements::Unused,
            ),
            Resampling::Subsets(half, _) => match self.flag("complementary")? {
                Some(true) => Resampling::Subsets(half, Complements::Paired),
                Some(false) | None => Resampling::Subsets(half, Complements::Unused),
            },
            other => other,
        })
    }
}

/// Whether each replicate counts as much as any other.
fn has_equally_likely_replicates(resampling: Resampling) -> bool {
    !matches!(resampling, Resampling::Exact { .. } | Resampling::Importance(_))
}

/// Refuses a scheme whose replicates would mislead without their weights.
pub(super) fn check_equally_likely(bootstrap: &Bootstrap) -> Result<()> {
    if !has_equally_likely_replicates(bootstrap.resampling) {
        refuse!(
            "the replicates of schemes 'exact' and 'importance' have unequal weights, which this function cannot show"
        );
    }
    Ok(())
}
