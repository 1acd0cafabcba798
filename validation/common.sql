-- Each file in tables/ fills `checks`, simulating getvariable('trials') samples where it needs any.
-- `printed` is the source's figure, and `recomputed` that of an independent NumPy program.
-- `error` is the standard error of the difference between ours and the better of those two.

CREATE TEMP TABLE checks(place INT, method VARCHAR, measure VARCHAR, found DOUBLE, printed DOUBLE, recomputed DOUBLE, error DOUBLE);

-- Beyond four standard errors and the rounding of the figure given.
CREATE TEMP VIEW disagreements AS
FROM checks WHERE NOT coalesce(abs(found - coalesce(recomputed, printed)) <= 4 * error + 0.0005, false);

CREATE TEMP MACRO share_error(share, theirs) AS sqrt(share * (1 - share) * (1 / getvariable('trials') + 1 / theirs));

-- For each trial, n rows of two independent normals and an exponential.
CREATE TEMP MACRO samples(n) AS TABLE
SELECT k // n AS trial, k % n AS i, gauss('a', k) AS a, gauss('b', k) AS b, -ln(uniform('e', k)) AS e
FROM range(n * getvariable('trials')) r(k);
