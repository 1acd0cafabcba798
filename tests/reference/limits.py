"""Prints tests/sql/limits_by_numpy.test, by docs/developers/numerics.md and src/design.

Influence values and curvatures are numerical derivatives, leverages and their degrees of freedom come from
full matrices, and a ratio's limits from SciPy's root finder. DuckDB only makes the rows.
Run it with duckdb, numpy, pandas and scipy installed.
"""

from dataclasses import dataclass, replace

import duckdb
import numpy as np
from scipy import fft, optimize, stats

# Variances. A design takes influence values with one for each unit.


def centred(values):
    return values - values.mean()


def satterthwaite(variances, dfs):
    return np.sum(variances) ** 2 / np.sum(np.square(variances) / dfs)


def df_of_arms(variances, dfs, units):
    """Two arms get no more than they would if their units varied alike."""
    return max(1, min(satterthwaite(variances, dfs), satterthwaite(1 / np.array(units), dfs)))


class Cells:
    """Independent units in cells. `arms` gives each unit's arm, if the arms have units of their own."""

    def __init__(self, cells, arms=None, fractions=0.0):
        self.cells = [np.flatnonzero(cells == cell) for cell in np.unique(cells)]
        self.arms, self.unknown = arms, np.sqrt(1 - fractions)
        self.sizes = np.array([np.sum(cells == cell) for cell in cells])

    def centre(self, values):
        values = values * self.unknown
        for cell in self.cells:
            values[cell] = centred(values[cell])
        return values

    def moment(self, values, power):
        return np.sum(self.centre(values) ** power)

    def parts(self, values):
        values = self.centre(values)
        return np.array([len(cell) * values[cell].var(ddof=1) for cell in self.cells])

    def variance(self, values):
        return self.parts(values).sum()

    def inflation(self, values):
        return self.variance(values) / self.moment(values, 2)

    def skewness(self, values):
        return self.moment(values, 3) / self.moment(values, 2) ** 1.5

    def excess(self, values):
        """The units' kurtosis less 1, over their number."""
        return self.moment(values, 4) / self.moment(values, 2) ** 2 - 1 / len(values)

    def third(self, residual, control, difference):
        """The third cumulant of the sum of two uncorrelated parts, inflated as the `difference` is."""
        return self.moment(residual + control, 3) * self.inflation(difference) ** 1.5

    def df(self, values, most):
        """Welch's within each arm, and at most the `most` that each arm's leverages allow."""
        parts, dfs = self.parts(values), np.array([len(cell) - 1 for cell in self.cells])
        arms = np.array([0 if self.arms is None else self.arms[cell[0]] for cell in self.cells])
        most = [min(most)] if self.arms is None else most
        found = []
        for arm, bound in enumerate(most):
            v, nu = parts[arms == arm], dfs[arms == arm]
            found.append((v.sum(), min(satterthwaite(v, nu + 2) - 2, nu.sum(), bound), nu.sum() + 1))
        return df_of_arms(*zip(*found, strict=True))


def autocorrelation(x):
    return x[1:] @ x[:-1] / (x @ x)


def unbiased_autocorrelation(x):
    r = autocorrelation(x)
    return np.clip(r + 1.5 * (1 + 3 * r) / len(x), 0, 0.97)


def in_batches(x):
    return np.add.reduceat(x, np.arange(0, len(x), -(-len(x) // 2048)))


def long_run(values):
    """The variance of a series' sum and its degrees of freedom. src/design/series.rs states the constants."""
    values = centred(values)
    x = in_batches(values)
    n = len(x)
    cosines = max(1, round(n ** (2 / 3) / 3))
    span = int(np.ceil(n / (2 * cosines)))
    sums = centred(x[: n // span * span].reshape(-1, span).sum(1))
    r = autocorrelation(sums)
    of_sums = np.clip(r + (1 + 3 * r) / len(sums) - len(sums) ** -0.5, 0, 0.97)
    scales = [(unbiased_autocorrelation(x), 1, n), (of_sums, span, len(sums))]
    waves = np.pi * np.arange(1, cosines + 1) / n
    shortfalls = [np.abs((1 - rho * np.exp(1j * waves * step)) / (1 - rho)) ** 2 for rho, step, _ in scales]
    slow = n * np.mean(fft.dct(x, norm="ortho")[1 : cosines + 1] ** 2 * np.max(shortfalls, axis=0))
    df = min(cosines, *(length * (1 - rho) / (1 + rho) for rho, _, length in scales))

    squares = values @ values
    stretch = np.clip(3 * squares**2 / np.sum(values**4), 2, len(values))
    signs = centred(np.sign(values) * (values**2 > 1e-22 * squares))
    offset = min(0, autocorrelation(signs) + 3 / np.sqrt(len(signs)))
    rho = np.clip(np.sin(np.pi / 2 * (unbiased_autocorrelation(signs) + offset)), -0.97, 0.97)
    inflation = (1 + rho) / (1 - rho) - 2 * rho * (1 - max(rho, 0) ** stretch) / (stretch * (1 - rho) ** 2)
    independent = stretch / inflation
    within = squares * inflation * independent / (independent - 1)
    missed = (len(values) / stretch - 1) / cosines
    return max(slow, min(slow + 3 * missed * within, within)), max(1, min(df, independent))


class Series(Cells):
    """Series of one `length` that run at the same times, one after another in the values."""

    def __init__(self, length, count=1):
        super().__init__(np.repeat(np.arange(count), length))

    def summed(self, values):
        return long_run(sum(values[cell] for cell in self.cells))

    def variance(self, values):
        return self.summed(values)[0]

    def df(self, values, most):
        return min(self.summed(values)[1], *most)


def drift_p_values(series):
    """The p-values of the two tests for `drift`, pooled over some independent `series`."""
    score = variance = chi_squared = df = 0
    for x in series:
        x = centred(x)
        left = centred(x[1:] - autocorrelation(x) * x[:-1])
        n = len(left)
        count = int(min(n / 4, n ** (2 / 3)))
        powers, slowness = fft.dct(left)[1 : count + 1] ** 2, centred(-np.log(np.arange(1, count + 1)))
        score, variance = score + slowness @ powers / powers.mean(), variance + 2 * slowness @ slowness
        lags = np.arange(1, min(14, n // 3) + 1)
        r = np.correlate(left, left, "full")[n - 1 + lags] / (left @ left)
        chi_squared, df = chi_squared + n * (n + 2) * np.sum(r**2 / (n - lags)), df + len(lags) - 1
    return stats.norm.sf(score / np.sqrt(variance)), stats.chi2.sf(chi_squared, df)


# Statistics, as functions of each row's weight.


def mean(x):
    return lambda w: w @ x / w.sum()


def ratio(x, y):
    return lambda w: w @ x / (w @ y)


def covariance(x, y):
    return lambda w: mean(x * y)(w) - mean(x)(w) * mean(y)(w)


def correlation(x, y):
    return lambda w: covariance(x, y)(w) / np.sqrt(covariance(x, x)(w) * covariance(y, y)(w))


def coefficient(k, y, terms):
    return lambda w: np.linalg.solve(terms.T @ (w[:, None] * terms), terms.T @ (w * y))[k]


def indicators(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def of_units(labels, members):
    return np.round(labels @ members / members.sum(0))


def derivatives(statistic, weights, members):
    """The rate at which a statistic changes with each unit's weight, by a complex step."""
    return np.array([statistic(weights * (1 + 1e-30j * rows)).imag * 1e30 for rows in members.T])


def bell_mccaffrey(y, terms, members, k):
    """Each unit's CR2 influence on a coefficient, and the degrees of freedom of their squares."""
    solution = np.linalg.pinv(terms)
    residual_maker, columns = np.eye(len(y)) - terms @ solution, []
    for rows in members.T > 0:
        roots, vectors = np.linalg.eigh(residual_maker[np.ix_(rows, rows)])
        inverse_root = vectors * np.where(roots > 1e-9, np.abs(roots) + 1e-300, np.inf) ** -0.5 @ vectors.T
        columns.append(residual_maker[:, rows] @ inverse_root @ solution[k, rows])
    columns = np.array(columns)
    products = columns @ columns.T
    return columns @ y, np.trace(products) ** 2 / np.sum(products**2)


def df_of_masses(masses):
    masses = masses[masses > 0]
    return bell_mccaffrey(masses, np.sqrt(masses)[:, None], np.eye(len(masses)), 0)[1]


# The formula.


def bent(linear, quadratic):
    if linear * quadratic >= 0:
        return np.sign(linear) * (abs(quadratic) + np.hypot(linear, quadratic))
    return 2 * linear / (1 + np.sqrt(1 + 4 * abs(quadratic / linear)))


@dataclass
class Arm:
    value: float
    plain: np.ndarray
    corrected: np.ndarray
    most_df: float
    units: float
    # How far it moves when one unit's value rises by 1.
    pull: float
    # Its second-order change when its linear part moves by √Σl².
    bend: float = 0.0
    jackknife_bias: float | None = None
    # The statistic on the scale of its limits at the common slope, the way back, and the first's derivative.
    scale: tuple = (lambda x: x, lambda x: x, lambda x: 1)
    common_slope: float = 0.0
    is_slope: bool = False
    # √Σl² over the influence values l.
    length: float = 1.0

    def quadratic(self, shift):
        return self.bend * (shift / self.length) ** 2

    def change(self, shift):
        return bent(shift, self.quadratic(shift))

    def change_on_own_scale(self, shift):
        there, back, slope = self.scale
        return back(there(self.value) + shift * slope(self.value)) - self.value


def bend_of(statistic, weights, members, influence, step):
    direction = members @ influence / np.linalg.norm(influence)
    down, middle, up = (statistic(weights * (1 + k * step * direction)) for k in (-1, 0, 1))
    return (down - 2 * middle + up) / (2 * step**2)


def arm_of(statistic, weights, members, design, masses=None, is_fraction=True, centres=True):
    """An arm whose rows have these `weights`. A unit's leverage is its share of the rows' `masses`."""
    plain = derivatives(statistic, weights, members)
    masses = (weights if masses is None else weights * masses) @ members
    room, of_cell = 1 - masses / masses.sum(), 1 - 1 / design.sizes
    is_stratified = len(design.cells) > (1 if design.arms is None else 2)
    if centres:
        for cell in design.cells:
            plain[cell] = centred(plain[cell])
    correction = np.sqrt(of_cell / (np.minimum(room, of_cell) if is_stratified else room))
    # A mean's or a ratio's curvature is exact. Any other's step keeps half of each weight.
    step = 2e-3 if is_fraction else min(1, 0.5 * np.linalg.norm(plain) / np.abs(plain).max())
    bend, units = bend_of(statistic, weights, members, plain, step), np.count_nonzero(masses)
    arm = Arm(statistic(weights), plain, plain * correction, df_of_masses(masses), units, 1 / units, bend)
    arm.length = np.linalg.norm(plain)
    if not is_fraction:
        without = [statistic(weights * (1 - rows)) for rows in members.T if rows @ weights > 0]
        arm.jackknife_bias = (units - 1) * (np.mean(without) - arm.value)
    return arm


def total_of(x, weights, members, units):
    totals = (weights * x) @ members
    return Arm(totals.sum(), totals, totals, np.inf, units, 1)


def regression(k, y, terms, members):
    statistic, ones, n = coefficient(k, y, terms), np.ones(len(y)), members.shape[1]
    plain, (corrected, df) = derivatives(statistic, ones, members), bell_mccaffrey(y, terms, members, k)
    without = [statistic(1 - rows) for rows in members.T]
    arm = Arm(statistic(ones), plain, corrected * np.sqrt(1 - 1 / n), df, n, 1 / n, is_slope=k > 0)
    arm.bend, arm.length = bend_of(statistic, ones, members, plain, 2e-3), np.linalg.norm(plain)
    arm.jackknife_bias = (n - 1) * (np.mean(without) - arm.value)
    if k > 0:
        sizes, pulls = members.sum(0), np.linalg.pinv(terms)[k] @ members
        residuals = (y - terms @ np.linalg.lstsq(terms, y)[0]) @ members / sizes
        second, third = (np.average(residuals**power, weights=sizes) for power in (2, 3))
        arm.common_slope = third / second * np.sqrt(n / (n - 1)) * np.sum(pulls**3) / np.sum(pulls**2)
    return arm


def shift(t, z, se, slope):
    return bent(t * se, slope * z * z / 2)


def tempered(slope, z):
    return slope * min(1, (2 * z * z + 1) / (3 * z * z)) if slope * z > 0 else slope


def tails(level):
    return [(1 - level) / 2, (1 + level) / 2]


def df_by_kurtosis(excess):
    return max(5, 2 / excess) if excess > 0 else np.inf


def limits_of(arm, se, df, g, level):
    def limit(p):
        t, z = stats.t.ppf(p, df), stats.norm.ppf(p)
        excess = 0 if arm.jackknife_bias is None else (arm.jackknife_bias - arm.bend) * min(1, abs(t))
        observed = arm.change(shift(t, z, se, g * se) - excess * se / np.hypot(se, 2**0.5 * arm.bend))
        common = arm.change_on_own_scale(shift(t, z, se, tempered(arm.common_slope, z)))
        return arm.value + (max if p > 0.5 else min)(observed, common)

    return [limit(p) for p in tails(level)]


def one_sample(arm, design, level=0.95):
    """The estimate's error, its limits and its bias."""
    se, g = np.sqrt(design.variance(arm.corrected)), design.skewness(arm.plain)
    df = design.df(arm.corrected, [arm.most_df])
    if not arm.is_slope:
        df = min(df, df_by_kurtosis(design.excess(arm.plain) - g * g))
    bias = arm.bend if arm.jackknife_bias is None else arm.jackknife_bias
    return se, *limits_of(arm, se, df, g, level), bias


def two_arms(a, b, design, contrast="diff", level=0.95):
    """The same for the treatment `a` against the control `b`."""
    errors = [np.sqrt(design.variance(arm.corrected)) for arm in (a, b)]
    skews = [design.skewness(arm.plain) for arm in (a, b)]
    most = [b.most_df, a.most_df]
    if isinstance(design, Replicated):
        # Weighted arms are domains, whose bounds combine as their variances do.
        most = [df_of_arms(np.square(errors), most[::-1], [a.units, b.units])]
    df = design.df(a.corrected - b.corrected, most)
    excess = 0 if a.jackknife_bias is None else a.jackknife_bias - a.bend - b.jackknife_bias + b.bend

    correlation = 1 - design.variance(a.corrected / errors[0] - b.corrected / errors[1]) / 2
    along = correlation * errors[0] / errors[1]

    def with_control(rho):
        """The covariance of a - rho b with b."""
        return (along - rho) * errors[1] ** 2

    def variance_of(rho):
        return errors[0] ** 2 - 2 * rho * along * errors[1] ** 2 + (rho * errors[1]) ** 2

    # The floor under a crossed variance can part the contrast's own error from that of the correlation.
    own = 1 if contrast == "diff" else a.value / b.value
    scale = np.sqrt(design.variance(a.corrected - own * b.corrected) / variance_of(own))

    def limit(rho, p):
        """A limit of a - rho b."""
        t, z, variance = stats.t.ppf(p, df), stats.norm.ppf(p), variance_of(rho)
        if design.arms is None:
            third = design.third(
                a.corrected - along * b.corrected, (along - rho) * b.corrected, a.plain - b.plain
            )
        else:
            third = skews[0] * errors[0] ** 3 - skews[1] * (rho * errors[1]) ** 3
        spreads, pulls = np.array(errors) / [a.pull, b.pull], np.array([a.pull, -rho * b.pull])
        counts = np.array([a.units, b.units])
        common = skews @ spreads**3 / np.sum(spreads**2) * (counts @ pulls**3) / (counts @ pulls**2)
        common *= min(1, variance / (errors[0] ** 2 + (rho * errors[1]) ** 2))

        def change(slope):
            whole = scale * shift(t, z, np.sqrt(variance), slope)
            of_b = whole * with_control(rho) / variance
            of_a = whole + rho * of_b
            if of_a * rho * of_b > 0:
                return bent(whole, a.quadratic(of_a) - rho * b.quadratic(of_b))
            return a.change(of_a) - rho * b.change(of_b)

        changes = change(third / variance) - excess * min(1, abs(t)), change(tempered(common, z))
        return a.value - rho * b.value + (max if p > 0.5 else min)(changes)

    if contrast == "diff":
        bias = a.bend - b.bend if a.jackknife_bias is None else a.jackknife_bias - b.jackknife_bias
        return np.sqrt(design.variance(a.corrected - b.corrected)), *(limit(1, p) for p in tails(level)), bias

    rho, sign = a.value / b.value, np.sign(b.value)
    se = np.sqrt(design.variance(a.corrected - rho * b.corrected)) / abs(b.value)
    ends = [
        optimize.brentq(limit, rho, rho + side * sign * 30 * se, args=(p,), xtol=1e-14)
        for side, p in zip((-1, 1), tails(level), strict=True)
    ]
    bias = (a.bend - rho * b.bend) / b.value - with_control(rho) / b.value**2
    if a.jackknife_bias is not None:
        bias = None
    if contrast == "lift":
        ends, bias = [sign * (end - 1) for end in ends], bias and sign * bias
    return se, *sorted(ends), bias


def logistic(k, y, terms, outer=lambda x: x, level=0.95):
    """A logistic coefficient's limits from the likelihood. `outer` is a monotone map of it."""
    beta = np.zeros(terms.shape[1])
    for _ in range(30):
        p = 1 / (1 + np.exp(-terms @ beta))
        inverse = np.linalg.inv(terms.T @ ((p * (1 - p))[:, None] * terms))
        beta += inverse @ terms.T @ (y - p)
    pull, third = terms @ inverse[k], p * (1 - p) * (1 - 2 * p)
    se = max(np.sqrt(inverse[k, k]), np.linalg.norm(pull * (y - p)))
    g = -third @ pull**3 / inverse[k, k] ** 1.5 / 3
    # Cordeiro and McCullagh's bias.
    bias = -0.5 * np.sum(third * pull * np.einsum("ij,jk,ik->i", terms, inverse, terms))
    arm = Arm(beta[k], pull, pull, np.inf, len(y), 1 / len(y), common_slope=g * se)
    slope = outer(beta[k] + 1e-30j).imag * 1e30
    bend = (outer(beta[k] + se / 64) - 2 * outer(beta[k]) + outer(beta[k] - se / 64)) * 64**2 / 2
    # The error that is reported is the design's, which is HC2.
    leverages = p * (1 - p) * np.einsum("ij,jk,ik->i", terms, inverse, terms)
    reported = np.linalg.norm(centred(pull * (y - p) / np.sqrt(1 - leverages)))
    return (
        abs(slope) * reported,
        *sorted(map(outer, limits_of(arm, se, np.inf, g, level))),
        slope * bias + bend,
    )


# Designs whose influence values come in several sets, one after another.


class Crossed:
    """Values are the first way's, the second's and the pairs'. Strata belong to the first."""

    arms, SIGNS = None, np.array([1, 1, -1])

    def __init__(self, first, second, strata):
        self.members = [indicators(labels) for labels in (first, second, first * (second.max() + 1) + second)]
        cells = zip([strata, 0 * strata, strata], self.members, strict=True)
        self.sides = [Cells(of_units(labels, members)) for labels, members in cells]

    def joined(self, arms):
        plain, corrected = (
            np.concatenate([getattr(arm, own) for arm in arms]) for own in ("plain", "corrected")
        )
        return replace(arms[2], plain=plain, corrected=corrected, most_df=[arm.most_df for arm in arms[:2]])

    def mean(self, x, weights):
        sides = zip(self.members, self.sides, strict=True)
        arms = [arm_of(mean(x), weights, members, side, centres=False) for members, side in sides]
        return self.joined(arms)

    def total(self, x):
        return self.joined([total_of(x, 1, members, members.shape[1]) for members in self.members])

    def split(self, values):
        ends = np.cumsum([members.shape[1] for members in self.members])
        return list(zip(self.sides, np.split(values, ends[:2]), strict=True))

    def parts(self, values):
        """A pair with no rows is a 0 in the grid."""
        sides = self.split(values)
        found, (pairs, of_pairs) = np.array([side.variance(own) for side, own in sides]), sides[2]
        for cell, clusters in zip(pairs.cells, self.sides[0].cells, strict=True):
            grid = len(clusters) * self.members[1].shape[1]
            found[2] += of_pairs[cell].sum() ** 2 * (1 / len(cell) - 1 / grid)
        return found

    def variance(self, values):
        return max(self.parts(values) @ self.SIGNS, *self.parts(values)[:2])

    def df(self, values, most):
        sides = zip(self.split(values), np.min(most, axis=0), strict=False)
        dfs = np.array([side.df(own, [bound]) for (side, own), bound in sides])
        df = self.variance(values) ** 2 / np.sum(self.parts(values)[:2] ** 2 / dfs)
        return np.clip(df, dfs.min(), dfs.sum())

    def skewness(self, values):
        shares = self.parts(values) / self.variance(values)
        return [side.skewness(own) for side, own in self.split(values)] * shares**1.5 @ self.SIGNS

    def excess(self, values):
        shares = self.parts(values) / self.variance(values)
        return max(0, [side.excess(own) for side, own in self.split(values)] * shares**2 @ self.SIGNS)

    def third(self, residual, control, difference):
        plug_in = self.parts(difference) / [side.inflation(own) for side, own in self.split(difference)]
        inflation = self.variance(difference) / max(plug_in @ self.SIGNS, *plug_in[:2])
        return (
            [side.moment(own, 3) for side, own in self.split(residual + control)]
            @ self.SIGNS
            * inflation**1.5
        )


class Replicated:
    """Values are the rows' and then each replicate's deviation. `replicates` has a column for each."""

    arms = None

    def __init__(self, weights, replicates, scale):
        self.weights, self.replicates, self.scale, self.n = weights, replicates, scale, len(weights)
        self.rows = Cells(np.zeros(self.n))

    def mean(self, x, kept):
        weights, replicates = self.weights * kept, self.replicates.T * kept
        arm = arm_of(mean(x), weights, np.eye(self.n), self.rows)
        clusters = weights.sum() ** 2 / (self.scale * np.sum((replicates.sum(1) - weights.sum()) ** 2))
        return replace(
            arm,
            plain=np.append(arm.plain, (replicates - weights) @ (x - arm.value) / weights.sum()),
            corrected=np.append(arm.plain, [mean(x)(own) - arm.value for own in replicates]),
            most_df=min(arm.most_df, clusters - 1),
        )

    def variance(self, values):
        return self.scale * np.sum(values[self.n :] ** 2)

    def df(self, values, most):
        return min(len(values) - self.n - 1, *most)

    def skewness(self, values):
        return self.rows.skewness(values[: self.n])

    def excess(self, values):
        deviations = values[self.n :]
        of_replicates = np.sum(deviations**4) / np.sum(deviations**2) ** 2 - 1 / len(deviations)
        return max(self.rows.excess(values[: self.n]), of_replicates)

    def third(self, residual, control, _):
        """The rows give each part its shape, and the replicates its size."""
        parts = [(own[: self.n], self.variance(own)) for own in (residual, control)]
        return self.rows.moment(sum(own * np.sqrt(size / self.rows.variance(own)) for own, size in parts), 3)


# The file.


def table(name, query):
    print(f"\nstatement ok\nCREATE TABLE {name} AS\n{query}")
    return {column: np.array(list(values), float) for column, values in duckdb.sql(query).df().items()}


def record(comment, source, cases):
    """Each case is a call, and the error, limits and bias that it should give."""
    checks = [
        f"agrees({call},\n              {', '.join('NULL' if x is None else f'{x:.12g}' for x in values)})"
        for call, values in cases
    ]
    print(f"\n# {comment}\nquery {'T' * len(cases)}\nSELECT " + ",\n       ".join(checks))
    print(f"FROM {source}\n----\n" + " ".join(["ok"] * len(cases)))


HEAD = """# The default's error, limits and bias under each design, to a hundred-thousandth of the error.
# tests/reference/limits.py prints this file, and finds its values with NumPy and SciPy.

statement ok
CREATE TEMP MACRO agrees(ci, se, low, high, bias) AS
    if(list_bool_and([coalesce(abs(gap) <= 1e-5 * se, false)
                      FOR gap IN [ci.se - se, ci.lower - low, ci.upper - high,
                                  if(bias IS NULL, 0, ci.bias - bias)]]),
       'ok', ci::VARCHAR)

statement ok
CREATE TEMP MACRO has_drift(ci) AS coalesce(ci.note, '') LIKE '%drift:%'"""

ROWS = """SELECT i, floor(sqrt(6 * i))::INT AS u, u % 3 AS h, (u % 4 = 1)::INT AS arm, i % 2 AS turn,
       i * i % 97 % 13 AS item, 1 + i * i % 5 AS w, cos(i * i) + sin(u * u) / 2 AS z,
       exp(z + sin(3 * i * i)) * (1 + arm / 2) AS x, 2 + x / 3 + sin(7 * i * i) AS y,
       (sin(5 * i * i) + z > 0.8)::INT AS hit,
       [w * if(u // 2 = r, 0, 14 / 13) FOR r IN range(14)] AS jackknife
FROM range(130) r(i)"""

LOG = (np.log, np.exp, lambda x: 1 / x)
FISHER = (np.arctanh, np.tanh, lambda r: 1 / (1 - r * r))


def print_independent(d):
    i, u, h, arm, turn = (d[name] for name in ["i", "u", "h", "arm", "turn"])
    w, z, x, y, hit = (d[name] for name in ["w", "z", "x", "y", "hit"])
    ones, rows, clusters = np.ones(len(i)), indicators(i), indicators(u)

    def one(
        statistic, members=rows, weights=ones, strata=0 * h, level=0.95, scale=None, fractions=0 * h, **more
    ):
        design = Cells(of_units(strata, members), fractions=fractions @ members / members.sum(0))
        found = arm_of(statistic, weights, members, design, **more)
        return one_sample(replace(found, scale=scale or found.scale), design, level)

    def two(
        statistic, contrast="diff", arms=arm, members=rows, strata=0 * h, level=0.95, fractions=0 * h, **more
    ):
        is_shared = np.any((arms @ members) * ((1 - arms) @ members))
        own = None if is_shared else of_units(arms, members)
        cells = 2 * of_units(strata, members) + (0 if is_shared else own)
        design = Cells(cells, own, fractions @ members / members.sum(0))
        found = [arm_of(statistic, weights, members, design, **more) for weights in (arms, 1 - arms)]
        return two_arms(*found, design, contrast, level)

    by_stratum = Cells(of_units(h, clusters))
    record(
        "One sample. The long tail lies above, or for -x below.",
        "d",
        [
            ("boot_ci(x)", one(mean(x))),
            ("boot_ci(-x, level := 0.999)", one(mean(-x), level=0.999)),
            ("boot_ci(x, weight := w, strata := h)", one(mean(x), weights=w, strata=h)),
            ("boot_ci(x, cluster := u)", one(mean(x), clusters)),
            ("boot_ci(x, cluster := u, strata := h, weight := w)", one(mean(x), clusters, w, h)),
            (
                "boot_ci(x, cluster := u, strata := h, fpc := 0.1 + h / 3)",
                (*one(mean(x), clusters, strata=h, fractions=0.1 + h / 3)[:3], None),
            ),
            ("boot_ci(x, y, 'ratio', cluster := u)", one(ratio(x, y), clusters, masses=y)),
            (
                "boot_ci(x, 'sum', cluster := u, strata := h)",
                one_sample(total_of(x, ones, clusters, clusters.shape[1]), by_stratum),
            ),
        ],
    )
    smooth = {"is_fraction": False}
    record(
        "Statistics that bend, and have a bias beyond that. At 50%, a limit takes only a part of it.",
        "d",
        [
            ("boot_ci(y, 'var_pop')", one(covariance(y, y), scale=LOG, **smooth)),
            ("boot_ci(y, 'var_pop', 0.5)", one(covariance(y, y), scale=LOG, level=0.5, **smooth)),
            ("boot_ci(x, z, 'corr')", one(correlation(x, z), scale=FISHER, **smooth)),
            ("boot_ci(x, y, 'corr', cluster := u)", one(correlation(x, y), clusters, scale=FISHER, **smooth)),
        ],
    )
    record(
        "Arms of unequal sizes, with units of their own. A negative control turns a lift round.",
        "d",
        [
            ("boot_ci(x, compare := arm)", two(mean(x))),
            ("boot_ci(x, compare := arm, level := 0.5)", two(mean(x), level=0.5)),
            ("boot_ci(x, compare := arm, strata := h)", two(mean(x), strata=h)),
            ("boot_ci(x, compare := arm, cluster := u)", two(mean(x), members=clusters)),
            ("boot_ci(x, compare := arm, contrast := 'ratio')", two(mean(x), "ratio")),
            ("boot_ci(x + 1e4, compare := arm, contrast := 'ratio')", two(mean(x + 1e4), "ratio")),
            (
                "boot_ci(if(arm = 1, x / 9, x), compare := arm, cluster := u)",
                two(mean(x / (1 + 8 * arm)), members=clusters),
            ),
            ("boot_ci(if(arm = 1, x / 9, x), compare := arm)", two(mean(x / (1 + 8 * arm)))),
            ("boot_ci(-x, compare := arm, contrast := 'ratio')", two(mean(-x), "ratio")),
            ("boot_ci(-x, compare := arm, contrast := 'lift')", two(mean(-x), "lift")),
            (
                "boot_ci(x, y, 'ratio', compare := arm, cluster := u, contrast := 'lift')",
                two(ratio(x, y), "lift", members=clusters, masses=y),
            ),
            ("boot_ci(y, 'var_pop', compare := arm)", two(covariance(y, y), **smooth)),
            (
                "boot_ci(x, z, 'corr', compare := arm, contrast := 'ratio')",
                two(correlation(x, z), "ratio", **smooth),
            ),
        ],
    )
    paired, third = {"members": clusters, "arms": turn}, (i % 3 == 0).astype(float)
    level = np.exp(np.sin(u * u)) * y
    record(
        "Arms that share their clusters. In the last two, the clusters' levels move both arms the same way.",
        "(SELECT *, exp(sin(u * u)) * y AS v FROM d)",
        [
            ("boot_ci(x, compare := turn, cluster := u)", two(mean(x), **paired)),
            ("boot_ci(x, compare := turn, cluster := u, contrast := 'lift')", two(mean(x), "lift", **paired)),
            (
                "boot_ci(x, compare := turn, cluster := u, strata := h, fpc := 0.1 + h / 3)",
                (*two(mean(x), strata=h, fractions=0.1 + h / 3, **paired)[:3], None),
            ),
            (
                "boot_ci(v * if(i % 3 = 0, 3, 1), compare := i % 3 = 0, cluster := u)",
                two(mean(level * (1 + 2 * third)), arms=third, members=clusters),
            ),
            (
                "boot_ci(v * if(i % 3 = 0, 3, 1), compare := i % 3 = 0, cluster := u, contrast := 'ratio')",
                two(mean(level * (1 + 2 * third)), "ratio", arms=third, members=clusters),
            ),
        ],
    )

    def fitted(k, response, predictors, members=rows, copies=ones):
        terms, kept = np.column_stack([ones, *predictors]), np.repeat(np.arange(len(i)), copies.astype(int))
        members = np.eye(len(kept)) if members is rows else members[kept]
        design = Cells(np.zeros(members.shape[1]))
        return one_sample(regression(k, response[kept], terms[kept], members), design)

    record(
        "Least squares, with Bell and McCaffrey's error and degrees of freedom.",
        "d",
        [
            ("boot_lm(x, {y: y, z: z})[1]", fitted(0, x, [y, z])),
            ("boot_lm(x, {y: y, z: z})[2]", fitted(1, x, [y, z])),
            ("boot_lm(x, {arm: arm, z: z})[2]", fitted(1, x, [arm, z])),
            ("boot_lm(x, {arm: arm, z: z}, freq := 1 + i % 3)[2]", fitted(1, x, [arm, z], copies=1 + i % 3)),
            ("boot_lm(x, {arm: arm, z: z}, cluster := u)[2]", fitted(1, x, [arm, z], clusters)),
            ("boot_lm(z, {x: x, y: y}, cluster := u)[2]", fitted(1, z, [x, y], clusters)),
        ],
    )
    terms = np.column_stack([ones, z, x])
    record(
        "Logistic coefficients, and functions of one that rise or fall with it.",
        "d",
        [
            *((f"boot_glm(hit, {{z: z, x: x}})[{k + 1}]", logistic(k, hit, terms)) for k in range(3)),
            ("boot_ci(d, 'exp(logit_coef(1, hit, z, x))')", logistic(1, hit, terms, np.exp)),
            ("boot_ci(d, '1 - 3 * logit_coef(1, hit, z, x)')", logistic(1, hit, terms, lambda b: 1 - 3 * b)),
        ],
    )


def print_crossed(d):
    x, u, item, h, z = (d[name] for name in ["x", "u", "item", "h", "z"])
    both, ones = x + np.exp(2 * np.sin(item * item)) + np.exp(2 * np.cos(u * u)), np.ones(len(x))
    design, by_stratum, side = Crossed(u, item, 0 * h), Crossed(u, item, h), d["i"] % 3 == 0
    gap = both * (1 + 3 * side)

    def one(design, arm):
        return *one_sample(arm, design)[:3], None

    def two(contrast):
        return *two_arms(design.mean(gap, side * 1.0), design.mean(gap, 1.0 - side), design, contrast)[
            :3
        ], None

    ways = "cluster := u, crossed := item"
    record(
        "Crossed clusters, in a grid that is mostly empty.",
        "(SELECT *, x + exp(2 * sin(item * item)) + exp(2 * cos(u * u)) AS v, i % 3 = 0 AS side FROM d)",
        [
            (f"boot_ci(x, {ways})", one(design, design.mean(x, ones))),
            (f"boot_ci(v, {ways})", one(design, design.mean(both, ones))),
            (
                f"boot_ci(z + 3 * (item = 4)::INT - 3 * (item = 9)::INT, {ways})",
                one(design, design.mean(z + 3 * (item == 4) - 3 * (item == 9), ones)),
            ),
            (f"boot_ci(v, 'sum', {ways})", one(design, design.total(both))),
            (f"boot_ci(v, {ways}, strata := h)", one(by_stratum, by_stratum.mean(both, ones))),
            (f"boot_ci(v, 'sum', {ways}, strata := h)", one(by_stratum, by_stratum.total(both))),
            (f"boot_ci(v * if(side, 4, 1), compare := side, {ways})", two("diff")),
            (f"boot_ci(v * if(side, 4, 1), compare := side, {ways}, contrast := 'lift')", two("lift")),
        ],
    )


def print_replicated(d):
    x, u, w, z, turn = (d[name] for name in ["x", "u", "w", "z", "turn"])
    design = Replicated(w, d["jackknife"], 13 / 14)

    def one(x, kept=1):
        return *one_sample(design.mean(x, kept), design)[:3], None

    def two(contrast):
        return *two_arms(design.mean(x, turn), design.mean(x, 1 - turn), design, contrast)[:3], None

    options = "weight := w, replicate_weights := jackknife, replicate_scale := 13 / 14"
    record(
        "Replicate weights. Two replicates carry the second error, and the subgroup lies in four.",
        "d",
        [
            (f"boot_ci(x, {options})", one(x)),
            (
                f"boot_ci(z + 3 * (u // 2 = 10)::INT - 3 * (u // 2 = 11)::INT, {options})",
                one(z + 3 * (u // 2 == 10) - 3 * (u // 2 == 11)),
            ),
            (f"boot_ci(if(u > 19, z, NULL), {options})", one(z, u > 19)),
            (f"boot_ci(x, compare := turn, {options})", two("diff")),
            (f"boot_ci(x, compare := turn, contrast := 'ratio', {options})", two("ratio")),
        ],
    )


DAYS = """SELECT i, sin(i * i) + cos(7 * i * i) AS noise,
       sum(sin(3 * i * i)) OVER (ORDER BY i ROWS 5 PRECEDING) AS sticky,
       sum(cos(5 * i * i)) OVER (ORDER BY i ROWS 40 PRECEDING) / 6 + noise AS hidden,
       if(i BETWEEN 60 AND 89, 6 * sticky, noise / 3) AS burst,
       (1 - 2 * (i % 2)) * if(i BETWEEN 60 AND 89, 9, 1) * (2 + sin(i * i)) AS turns,
       noise * (1 + 1.3 * (i < 50)::INT) AS swell,
       (noise - lag(noise, 1, 0) OVER (ORDER BY i)) * (1 + 3 * (i < 50)::INT) AS sway,
       if(i < 48, [5, 7, 6, -2, -9, -7][1 + i % 6] * (1 + i // 6 % 3), 0) AS quiet
FROM range(2500) r(i) ORDER BY i"""


def print_series(days):
    def of_mean(x, design):
        influence = design.centre(x) / len(x)
        return one_sample(Arm(x.mean(), influence, influence, np.inf, len(x), 1 / len(x)), design)

    columns = ["noise", "sticky", "hidden", "burst", "turns", "swell", "sway", "quiet"]
    for length, comment, own in [
        (
            200,
            "Series: noise, memory, a level that noise hides, and a stretch that carries the error.",
            columns,
        ),
        (30, "A short one.", columns[:3]),
        (2500, "One that is first summed in batches.", columns[1:5]),
    ]:
        cases = [
            (f"boot_ci({column}, time := i)", of_mean(days[column][:length], Series(length)))
            for column in own
        ]
        record(comment, f"days WHERE i < {length}", cases)

    record(
        "Two series that run at the same times.",
        "days WHERE i < 200",
        [
            (
                "boot_ci(exp(noise) - 3, strata := i // 100, time := i % 100)",
                of_mean(np.exp(days["noise"][:200]) - 3, Series(100, 2)),
            )
        ],
    )

    i, noise = days["i"], days["noise"]
    slow, weekly = ("cos(i / 50)", np.cos(i / 50)), ("(i % 7 < 2)::INT", i % 7 < 2)
    print(
        "\n# `drift` begins at a p-value of 0.01. Each pattern is 0.1% too weak, and then 0.1% too strong.",
        end="",
    )
    for (text, pattern), length, parts in [
        (slow, 180, 1),
        (slow, 40, 1),
        (weekly, 180, 1),
        (weekly, 30, 1),
        (("cos(i * pi() / 2)", np.cos(i * np.pi / 2)), 9, 1),
        (slow, 180, 2),
        (weekly, 180, 2),
    ]:

        def excess(size, pattern=pattern, length=length, parts=parts):
            return min(drift_p_values(np.split((noise + size * pattern)[:length], parts))) - 0.01

        sizes = np.geomspace(0.05, 500, 200)
        first = next(k for k, size in enumerate(sizes) if excess(size) < 0)
        size = optimize.brentq(excess, sizes[first - 1], sizes[first])
        strata = f", strata := i // {length // parts}" if parts > 1 else ""
        calls = [
            f"has_drift(boot_ci(noise + {size * factor:.6g} * {text}, time := i{strata}))"
            for factor in (0.999, 1.001)
        ]
        print(
            "\nquery TT\nSELECT "
            + ",\n       ".join(calls)
            + f"\nFROM days WHERE i < {length}\n----\nfalse true"
        )


def main():
    print(HEAD)
    rows = table("d", ROWS)
    print_independent(rows)
    print_crossed(rows)
    print_replicated(rows)
    print_series(table("days", DAYS))


if __name__ == "__main__":
    main()
