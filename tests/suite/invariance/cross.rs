//! The designs and statistics that are crossed.

/// The values lie about this, far enough from 0 that no limit comes near it.
pub const CENTRE: f64 = 50.0;

/// The spread of a row's own noise. Strata add about 3, and clusters and times 1.5.
pub const NOISE: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Row,
    Cluster,
    Time,
}

/// A layout of rows, in SQL over a unit's number `u` and a row's number `j` within it, from 0 to 3.
#[derive(Clone, Copy)]
pub struct Design {
    pub table: &'static str,
    pub unit: Unit,
    /// Which rows exist.
    rows: &'static str,
    pub arm: Option<&'static str>,
    pub stratum: Option<&'static str>,
    /// How many units are drawn together, where they are few.
    pub small_cell: Option<f64>,
}

const UNEQUAL: &str = "j <= u % 4";
const SOME_LACK_AN_ARM: &str = "j < 2 AND j <> u % 3";
const ONE_IN_THREE: &str = "u % 3 = 0";

pub const DESIGNS: [Design; 16] = [
    Design::rows("plain"),
    Design::rows("large_strata").strata("u % 4"),
    Design::rows("strata_of_two").strata("u // 2").cells_of(2.0),
    Design::rows("strata_of_three").strata("u // 3").cells_of(3.0),
    Design::new("equal_clusters", Unit::Cluster, "j < 2"),
    Design::new("unequal_clusters", Unit::Cluster, UNEQUAL),
    Design::new("clusters_in_strata", Unit::Cluster, UNEQUAL).strata("u % 3"),
    Design::rows("arms").arms(ONE_IN_THREE),
    Design::rows("arms_in_strata").arms(ONE_IN_THREE).strata("u % 4"),
    Design::new("clusters_in_one_arm", Unit::Cluster, UNEQUAL).arms(ONE_IN_THREE),
    Design::new("all_in_both_arms", Unit::Cluster, "j < 2 + u % 3").arms("j % 2"),
    Design::new("some_in_both_arms", Unit::Cluster, SOME_LACK_AN_ARM).arms("j"),
    Design::new("some_in_both_arms_in_strata", Unit::Cluster, SOME_LACK_AN_ARM).arms("j").strata("u % 4"),
    Design::new("series", Unit::Time, "j = 0"),
    Design::new("series_with_gaps_in_arms", Unit::Time, SOME_LACK_AN_ARM).arms("j"),
    Design::new("series_with_arms_in_turn", Unit::Time, "j = 0").arms("u % 2"),
];

impl Design {
    const fn new(table: &'static str, unit: Unit, rows: &'static str) -> Self {
        Self { table, unit, rows, arm: None, stratum: None, small_cell: None }
    }

    const fn rows(table: &'static str) -> Self {
        Self::new(table, Unit::Row, "j = 0")
    }

    const fn arms(self, arm: &'static str) -> Self {
        Self { arm: Some(arm), ..self }
    }

    const fn strata(self, stratum: &'static str) -> Self {
        Self { stratum: Some(stratum), ..self }
    }

    const fn cells_of(self, units: f64) -> Self {
        Self { small_cell: Some(units), ..self }
    }

    /// Whether the two arms are drawn together.
    pub fn joins_arms(self) -> bool {
        self.arm.is_some_and(|arm| arm.contains('j') || self.unit == Unit::Time)
    }

    /// Whether every resample has as many rows in each arm as the sample.
    pub fn fixes_row_counts(self) -> bool {
        !self.rows.contains('u') && !self.joins_arms()
    }

    /// The same rows, read as one sample.
    pub fn without_arms(self) -> Self {
        Self { arm: None, ..self }
    }

    /// The table has a skewed `x`, a `y` that is correlated with it, and a `hit` of 0 or 1.
    pub fn create(self, units: usize) -> String {
        let Self { table, rows, .. } = self;
        let (arm, stratum) = (self.arm.unwrap_or("0"), self.stratum.unwrap_or("0"));
        let shared = |stream: &str, phase: f64| {
            let of_unit = match self.unit {
                Unit::Row => "0".into(),
                Unit::Cluster => format!("1.5 * gauss('{stream}', u)"),
                Unit::Time => {
                    [0, 1, 2, 3].map(|lag| format!("0.75 * gauss('{stream}', u + {lag})")).join(" + ")
                }
            };
            format!("4 * sin(stratum * {phase}) + {of_unit}")
        };
        format!(
            "CREATE TABLE {table} AS
             SELECT u, ({arm})::INT AS arm, {stratum} AS stratum, 4 * u + j AS id, {} AS shared,
                    {CENTRE} + arm + shared + {NOISE} * (1 + arm / 2) * 4 * (exp(gauss('x', id) / 4) - 1) AS x,
                    20 + (x - {CENTRE} + {} + {NOISE} * gauss('y', id)) / 2 AS y,
                    (shared / 3 + gauss('hit', id) > 0.3)::DOUBLE AS hit
             FROM range({units}) a(u), range(4) b(j) WHERE {rows}",
            shared("shared x", 2.1),
            shared("shared y", 1.3),
        )
    }

    /// The options that describe this design.
    pub fn options(self) -> String {
        let options = [
            self.arm.map(|_| ", compare := arm"),
            self.stratum.map(|_| ", strata := stratum"),
            (self.unit == Unit::Cluster).then_some(", cluster := u"),
            (self.unit == Unit::Time).then_some(", time := u"),
        ];
        options.into_iter().flatten().collect()
    }

    /// `statistic` under this design, with the SQL in `x` as its column x.
    pub fn study(self, x: &str, statistic: &str) -> Study {
        let arguments = format!("{{x: {x}, y: y, arm: arm}}, '{statistic}'{}", self.options());
        Study { table: self.table, arguments }
    }
}

/// What a statistic is, which says how it follows a change in its column x.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Location,
    Total,
    Spread,
    Variance,
    Ratio,
    Slope,
    Correlation,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Statistic {
    pub text: &'static str,
    pub column: &'static str,
    pub kind: Kind,
}

pub const MEAN: Statistic = Statistic::new("avg(x)", Kind::Location);
const MEDIAN: Statistic = Statistic::new("median(x)", Kind::Location);
pub const STATISTICS: [Statistic; 10] = [
    MEAN,
    MEDIAN,
    Statistic { column: "hit", ..MEAN },
    Statistic::new("trimmed_mean(x, 0.1)", Kind::Location),
    Statistic::new("sum(x)", Kind::Total),
    Statistic::new("sd(x)", Kind::Spread),
    Statistic::new("var(x)", Kind::Variance),
    Statistic::new("sum(x) / sum(y)", Kind::Ratio),
    Statistic::new("regr_slope(x, y)", Kind::Slope),
    Statistic::new("corr(x, y)", Kind::Correlation),
];

impl Statistic {
    const fn new(text: &'static str, kind: Kind) -> Self {
        Self { text, column: "x", kind }
    }

    /// Poisson weights vary the number of rows, and so a total, as no other scheme does.
    pub fn is_poisson_total(self, options: &str) -> bool {
        self.kind == Kind::Total && options.contains("'poisson'")
    }

    pub fn is_quantile(self) -> bool {
        self == MEDIAN
    }

    pub fn under(self, design: Design) -> Study {
        design.study(self.column, self.text)
    }
}

/// Every statistic under every design.
pub fn cross() -> impl Iterator<Item = (Design, Statistic)> {
    DESIGNS.into_iter().flat_map(|design| STATISTICS.map(|statistic| (design, statistic)))
}

/// A table and a call's arguments, for any function.
#[derive(Clone)]
pub struct Study {
    pub table: &'static str,
    pub arguments: String,
}

impl Study {
    /// The same with more options, if there are any.
    pub fn with(&self, options: &str) -> Self {
        let comma = if options.is_empty() { "" } else { ", " };
        Self { table: self.table, arguments: format!("{}{comma}{options}", self.arguments) }
    }

    pub fn call(&self, function: &str) -> String {
        format!("{function}({}) FROM {}", self.arguments, self.table)
    }
}
