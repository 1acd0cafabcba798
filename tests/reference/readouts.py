"""Prints the expected values in tests/sql/readout.test and tests/sql/adjustments.test.

Run it with the packages of requirements/measure.txt. DuckDB only makes the rows, with no extension.
"""

import duckdb
import numpy as np
import tea_tasting
from scipy import stats

USERS = """
    SELECT i, i % 4 AS arm, (i // 4 % 10 < 2 + arm)::INT AS week,
        2 + sin(i * i * 3) + cos(i * i * 5) AS before,
        10 + before + sin(i * i) + cos(i * i * 7) + [0, 0.075, 0.02, -0.02][1 + arm] AS x,
        3 + floor(before) + i * i % 3 AS visits, x + 4 * week + sin(i * i * 11) * week AS ramped
    FROM range(20000) t(i)
"""


def by_tea_tasting(users):
    metrics = {
        "mean": tea_tasting.Mean("x"),
        "ratio": tea_tasting.RatioOfMeans("x", "visits"),
        "adjusted mean": tea_tasting.Mean("x", "before"),
        "adjusted ratio": tea_tasting.RatioOfMeans("x", "visits", "before"),
    }
    results = tea_tasting.Experiment(metrics, variant="arm").analyze(users, control=0, all_variants=True)
    for name, found in results[0, 1].items():
        effect = found.effect_size, found.effect_size_ci_lower, found.effect_size_ci_upper
        lift = found.rel_effect_size, found.rel_effect_size_ci_lower, found.rel_effect_size_ci_upper
        print(name, np.round(effect, 6), np.round(lift, 6), round(found.pvalue, 5))


def by_dunnett(users):
    arms = [users.x[users.arm == arm].to_numpy() for arm in range(4)]
    found = stats.dunnett(*arms[1:], control=arms[0], rng=0)
    print("Dunnett", found.pvalue.round(5), np.round(found.confidence_interval(), 5).tolist())


def by_lin(users):
    """The coefficient of the arm in a regression on it, the centred covariate and their product, with HC2."""
    rows = users[(users.arm < 2) & (users.i < 400)]
    arm, before = rows.arm.to_numpy(), (rows.before - rows.before.mean()).to_numpy()
    x = np.column_stack([np.ones(len(rows)), arm, before, arm * before])
    pull = np.linalg.solve(x.T @ x, x.T)
    coefficients = pull @ rows.x.to_numpy()
    residuals, leverages = rows.x.to_numpy() - x @ coefficients, (x * pull.T).sum(axis=1)
    print("Lin", coefficients[1], np.sqrt((pull[1] ** 2 * residuals**2 / (1 - leverages)).sum()))


def within_strata(users):
    rows = users[users.arm.isin([0, 3])]
    shares, cells = rows.week.value_counts(normalize=True), rows.groupby(["arm", "week"]).ramped
    means, variances = cells.mean(), cells.var() / cells.count()
    error = np.sqrt((shares**2 * (variances[0] + variances[3])).sum())
    print("poststratified", (shares * (means[3] - means[0])).sum(), error)


def at_every_look():
    """Waudby-Smith and others' boundary, as a multiple of the standard error at 10,000 units."""
    alpha, units = 0.05, 10_000
    for horizon in (10_000, 100_000):
        rho_squared = (-2 * np.log(alpha) + np.log(-2 * np.log(alpha) + 1)) / horizon
        growth = units * rho_squared + 1
        radius = np.sqrt(2 * growth / (units**2 * rho_squared) * np.log(np.sqrt(growth) / alpha))
        print("horizon", horizon, radius * np.sqrt(units))


def of_counts():
    print("two labels", stats.binomtest(4900, 10_000).pvalue)
    print("three labels", stats.chisquare([5100, 2450, 2450], [5000, 2500, 2500]))
    splits = np.array([(a, b, 12 - a - b) for a in range(13) for b in range(13 - a)])
    as_far = ((splits - 4) ** 2).sum(axis=1) >= ((np.array([8, 3, 1]) - 4) ** 2).sum()
    print("a dozen", stats.multinomial(12, [1 / 3] * 3).pmf(splits[as_far]).sum())
    print("bh", stats.false_discovery_control([0.001, 0.02, 0.02, 0.03, 0.5]))


def main():
    users = duckdb.sql(USERS).df()
    for report in (by_tea_tasting, by_dunnett, by_lin, within_strata):
        report(users)
    at_every_look()
    of_counts()


if __name__ == "__main__":
    main()
