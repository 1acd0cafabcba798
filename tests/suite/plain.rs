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
