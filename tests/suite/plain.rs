//! Each statistic from its textbook definition, on rows that are really there.

use crate::support::Row;

pub type Definition = fn(&[Row]) -> f64;

fn xs(rows: &[Row]) -> Vec<f64> {
    rows.iter().map(|row| row.x).collect()
}

fn ys(rows: &[Row]) -> Vec<f64> {
    rows.iter().map(|row| row.y).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|x| x - values[0]).sum::<f64>() / values.len() as f64
}

fn moment(values: &[f64], power: i32) -> f64 {
    let centre = mean(values);
    mean(&values.iter().map(|x| (x - centre).powi(power)).collect::<Vec<_>>())
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let centres = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - centres.0) * (b - centres.1)).sum::<f64>() / (a.len() as f64 - 1.0)
}

pub fn variance(values: &[f64]) -> f64 {
    covariance(values, values)
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(a, b) / (variance(a) * variance(b)).sqrt()
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values
}

fn quantile(values: Vec<f64>, p: f64) -> f64 {
    let values = sorted(values);
    let rank = p * (values.len() - 1) as f64;
    let (low, high) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
    low + rank.fract() * (high - low)
}

fn trimmed_mean(values: Vec<f64>, share: f64) -> f64 {
    let n = values.len() as f64;
    let kept = |i: f64| ((i + 1.0).min(n * (1.0 - share)) - i.max(n * share)).max(0.0);
    sorted(values).iter().enumerate().map(|(i, x)| kept(i as f64) * x).sum::<f64>()
        / (n * (1.0 - 2.0 * share))
}

fn winsorized_mean(values: Vec<f64>, low: f64, high: f64) -> f64 {
    let (low, high) = (quantile(values.clone(), low), quantile(values.clone(), high));
    mean(&values.iter().map(|x| x.clamp(low, high)).collect::<Vec<_>>())
}

fn tail_mean(mut values: Vec<f64>, p: f64) -> f64 {
    let cut = quantile(values.clone(), p);
    values.retain(|&x| x > cut);
    values.iter().sum::<f64>() / values.len() as f64
}

fn midranks(values: &[f64]) -> Vec<f64> {
    values
        .iter()
        .map(|x| values.iter().map(|other| f64::from(other < x) + 0.5 * f64::from(other == x)).sum())
        .collect()
}

fn over_pairs(rows: &[Row], score: fn(&Row, &Row) -> f64) -> f64 {
    rows.iter().flat_map(|a| rows.iter().map(move |b| score(a, b))).sum()
}

fn slope(rows: &[Row]) -> f64 {
    covariance(&xs(rows), &ys(rows)) / variance(&ys(rows))
}

fn sign(a: f64, b: f64) -> f64 {
    f64::from(a > b) - f64::from(a < b)
}

fn count(rows: &[Row], meets: impl Fn(&Row) -> bool) -> f64 {
    rows.iter().filter(|row| meets(row)).count() as f64
}

fn those(rows: &[Row], meets: fn(&Row) -> bool) -> Vec<Row> {
    rows.iter().copied().filter(meets).collect()
}

/// The Kaplan-Meier curve after each distinct x, where an event is a y above -1.
fn curve(rows: &[Row]) -> Vec<(f64, f64)> {
    let mut times = sorted(xs(rows));
    times.dedup();
    let lasting =
        |t: f64| 1.0 - count(rows, |row| row.x == t && row.y > -1.0) / count(rows, |row| row.x >= t);
    times.iter().map(|&at| (at, times.iter().filter(|&&t| t <= at).map(|&t| lasting(t)).product())).collect()
}

fn survival(rows: &[Row], at: f64) -> f64 {
    curve(rows).iter().rfind(|(time, _)| *time <= at).map_or(1.0, |(_, height)| *height)
}

/// For each of three classes, the rows that x puts in it, that y does, and that both do.
fn classes(rows: &[Row]) -> [[f64; 3]; 3] {
    let of_x = |row: &Row| usize::from(row.x > 0.7) + usize::from(row.x > 2.5);
    let of_y = |row: &Row| usize::from(row.y > -0.5) + usize::from(row.y > 2.0);
    [0, 1, 2].map(|k| {
        [
            count(rows, |r| of_x(r) == k),
            count(rows, |r| of_y(r) == k),
            count(rows, |r| of_x(r) == k && of_y(r) == k),
        ]
    })
}

/// Statistics of x alone, then of x and y.
pub const STATISTICS: &[(&str, Definition)] = &[
    ("avg(x)", |rows| mean(&xs(rows))),
    ("var(x)", |rows| variance(&xs(rows))),
    ("var_pop(x)", |rows| moment(&xs(rows), 2)),
    ("sd(x)", |rows| variance(&xs(rows)).sqrt()),
    ("stddev_pop(x)", |rows| moment(&xs(rows), 2).sqrt()),
    ("cv(x)", |rows| variance(&xs(rows)).sqrt() / mean(&xs(rows))),
    ("skewness(x)", |rows| {
        let (x, n) = (xs(rows), rows.len() as f64);
        (n * (n - 1.0)).sqrt() / (n - 2.0) * moment(&x, 3) / moment(&x, 2).sqrt().powi(3)
    }),
    ("kurtosis(x)", |rows| {
        let (x, n) = (xs(rows), rows.len() as f64);
        (n - 1.0) / ((n - 2.0) * (n - 3.0))
            * ((n + 1.0) * moment(&x, 4) / moment(&x, 2).powi(2) - 3.0 * (n - 1.0))
    }),
    ("geomean(x)", |rows| libm::pow(xs(rows).iter().product(), 1.0 / rows.len() as f64)),
    ("median(x)", |rows| quantile(xs(rows), 0.5)),
    ("p90(x)", |rows| quantile(xs(rows), 0.9)),
    ("iqr(x)", |rows| quantile(xs(rows), 0.75) - quantile(xs(rows), 0.25)),
    ("mad(x)", |rows| quantile(xs(rows).iter().map(|x| (x - quantile(xs(rows), 0.5)).abs()).collect(), 0.5)),
    ("trimmed_mean(x, 0.15)", |rows| trimmed_mean(xs(rows), 0.15)),
    ("trimmed_mean(x, 0)", |rows| mean(&xs(rows))),
    ("winsorized_mean(x, 0.1, 0.8)", |rows| winsorized_mean(xs(rows), 0.1, 0.8)),
    ("winsorized_mean(x, 0, 0.95)", |rows| winsorized_mean(xs(rows), 0.0, 0.95)),
    ("tail_mean(x, 0.625)", |rows| tail_mean(xs(rows), 0.625)),
    ("gini(x)", |rows| over_pairs(rows, |a, b| (a.x - b.x).abs()) / over_pairs(rows, |a, b| a.x + b.x)),
    ("max(x) - min(x)", |rows| quantile(xs(rows), 1.0) - quantile(xs(rows), 0.0)),
    ("corr(x, y)", |rows| correlation(&xs(rows), &ys(rows))),
    ("spearman(x, y)", |rows| correlation(&midranks(&xs(rows)), &midranks(&ys(rows)))),
    ("covar_samp(x, y)", |rows| covariance(&xs(rows), &ys(rows))),
    ("covar_pop(x, y)", |rows| covariance(&xs(rows), &ys(rows)) * (1.0 - 1.0 / rows.len() as f64)),
    ("ratio(y, x)", |rows| mean(&ys(rows)) / mean(&xs(rows))),
    ("weighted_avg(y, x)", |rows| {
        rows.iter().map(|row| row.x * row.y).sum::<f64>() / xs(rows).iter().sum::<f64>()
    }),
    ("regr_slope(x, y)", slope),
    ("regr_intercept(x, y)", |rows| mean(&xs(rows)) - slope(rows) * mean(&ys(rows))),
    ("auc(x, y > 0)", |rows| {
        let wins = over_pairs(rows, |a, b| {
            f64::from(a.y > 0.0 && b.y <= 0.0) * (f64::from(a.x > b.x) + 0.5 * f64::from(a.x == b.x))
        });
        wins / over_pairs(rows, |a, b| f64::from(a.y > 0.0 && b.y <= 0.0))
    }),
    ("kendall(x, y)", |rows| {
        let apart =
            over_pairs(rows, |a, b| (a.x != b.x).into()) * over_pairs(rows, |a, b| (a.y != b.y).into());
        over_pairs(rows, |a, b| sign(a.x, b.x) * sign(a.y, b.y)) / apart.sqrt()
    }),
    ("average_precision(x, y > 0)", |rows| {
        let precision =
            |at: &Row| count(rows, |row| row.x >= at.x && row.y > 0.0) / count(rows, |row| row.x >= at.x);
        those(rows, |row| row.y > 0.0).iter().map(precision).sum::<f64>() / count(rows, |row| row.y > 0.0)
    }),
    ("f1(x > 1, y > 0) + f1(x < 1, y < 1)", |rows| {
        let f1 = |a: fn(&Row) -> bool, b: fn(&Row) -> bool| {
            2.0 * count(rows, |row| a(row) && b(row)) / (count(rows, a) + count(rows, b))
        };
        f1(|row| row.x > 1.0, |row| row.y > 0.0) + f1(|row| row.x < 1.0, |row| row.y < 1.0)
    }),
    ("macro_f1((x > 0.7) + (x > 2.5), (y > -0.5) + (y > 2))", |rows| {
        let seen = classes(rows).into_iter().filter(|[a, b, _]| a + b > 0.0);
        mean(&seen.map(|[a, b, both]| 2.0 * both / (a + b)).collect::<Vec<_>>())
    }),
    ("kappa((x > 0.7) + (x > 2.5), (y > -0.5) + (y > 2))", |rows| {
        let n = rows.len() as f64;
        let by_chance: f64 = classes(rows).iter().map(|[a, b, _]| a * b / (n * n)).sum();
        (classes(rows).iter().map(|[.., both]| both / n).sum::<f64>() - by_chance) / (1.0 - by_chance)
    }),
    // It is the correlation of the classes' indicators, with their covariances and variances each added up.
    ("mcc((x > 0.7) + (x > 2.5), (y > -0.5) + (y > 2))", |rows| {
        let n = rows.len() as f64;
        let over_classes = |term: &dyn Fn([f64; 3]) -> f64| classes(rows).map(term).iter().sum::<f64>();
        let variances = over_classes(&|[a, ..]| a * (n - a)) * over_classes(&|[_, b, _]| b * (n - b));
        if variances == 0.0 { 0.0 } else { over_classes(&|[a, b, both]| n * both - a * b) / variances.sqrt() }
    }),
    ("survival(x, y > -1, 2)", |rows| survival(rows, 2.0)),
    ("rmst(x, y > -1, 2.25)", |rows| {
        let mut ends = sorted(xs(rows).into_iter().filter(|&x| x < 2.25).chain([0.0, 2.25]).collect());
        ends.dedup();
        ends.windows(2).map(|ends| survival(rows, ends[0]) * (ends[1] - ends[0])).sum()
    }),
    ("median_survival(x, y > -1)", |rows| {
        let first = |most: f64| curve(rows).iter().find(|(_, height)| *height <= most).map(|(time, _)| *time);
        first(0.5 + 1e-9).map_or(f64::NAN, |time| time.midpoint(first(0.5 - 1e-9).unwrap_or(time)))
    }),
    ("var(x) FILTER (WHERE y > -1) + median(y) FILTER (WHERE x < 2)", |rows| {
        let (first, second) = (those(rows, |row| row.y > -1.0), those(rows, |row| row.x < 2.0));
        if first.is_empty() || second.is_empty() {
            f64::NAN
        } else {
            variance(&xs(&first)) + quantile(ys(&second), 0.5)
        }
    }),
    ("tanh(avg(y)) * ln(median(x)) - abs(p25(y)) ^ 3 / exp(cv(x))", |rows| {
        let cv = variance(&xs(rows)).sqrt() / mean(&xs(rows));
        libm::tanh(mean(&ys(rows))) * libm::log(quantile(xs(rows), 0.5))
            - quantile(ys(rows), 0.25).abs().powi(3) / libm::exp(cv)
    }),
    ("corr(x, y) + avg(x * x * y) + var(x * y) + avg(y > 0) + avg(1 / x)", |rows| {
        let of = |f: fn(&Row) -> f64| rows.iter().map(f).collect::<Vec<_>>();
        correlation(&xs(rows), &ys(rows))
            + mean(&of(|r| r.x * r.x * r.y + f64::from(r.y > 0.0) + 1.0 / r.x))
            + variance(&of(|r| r.x * r.y))
    }),
];
