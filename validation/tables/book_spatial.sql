-- Efron & Tibshirani (1993), Table 14.2: 90% limits for the plug-in variance of the spatial test's
-- first score. `error` is the simulation error of a limit at the book's number of replicates,
-- and for ABC that of its numerical derivatives.

INSERT INTO checks
SELECT place, method, ['lower', 'upper'][k], [ci.lower, ci.upper][k], printed[k], recomputed[k], error[k]
FROM (
    SELECT unnest([
        boot_ci(a, 'var_pop', 0.9, method := 'normal'),
        boot_ci(a, 'var_pop', 0.9, method := 'percentile'),
        boot_ci(a, 'var_pop', 0.9, method := 'bca'),
        boot_ci(a, 'var_pop', 0.9, method := 'abc'),
        boot_ci(a, 'var_pop', 0.9, method := 'studentized', reps := 1000),
        boot_ci(a, 'var_pop', 0.9, family := 'normal', method := 'normal'),
        boot_ci(a, 'var_pop', 0.9, family := 'normal', method := 'percentile'),
        boot_ci(a, 'var_pop', 0.9, family := 'normal', method := 'bca'),
        boot_ci(a, 'var_pop', 0.9, family := 'normal', method := 'abc'),
        boot_ci(a, 'var_pop', 0.9, family := 'normal', method := 'studentized', reps := 1000)
    ]) AS ci, unnest(range(10)) AS place
    FROM spatial
)
JOIN (VALUES
    (0, 'standard', [98.8, 233.6], [102.7, 240.4], [1.0, 1.0]),
    (1, 'percentile', [100.8, 233.9], [97.7, 235.8], [1.8, 2.0]),
    (2, 'BCa', [115.8, 259.6], [115.5, 261.0], [2.0, 4.1]),
    (3, 'ABC', [116.7, 260.9], [116.706, 260.883], [1e-4, 1e-4]),
    (4, 'bootstrap-t', [112.3, 314.8], [111.2, 293], [2.8, 11]),
    (5, 'normal model: standard', [91.9, 251.2], [94.8, 248.3], [1.4, 1.4]),
    (6, 'percentile', [95.0, 248.6], [96.40, 248.41], [1.5, 2.9]),
    (7, 'BCa', [114.6, 294.7], [118.4, 304.8], [1.8, 8.6]),
    (8, 'ABC', [119.3, 303.4], [119.270, 303.354], [1e-4, 1e-4]),
    (9, 'bootstrap-t', [119.4, 303.6], [118.0, 306], [2.2, 7])
) source(place, method, printed, recomputed, error) USING (place), range(1, 3) sides(k)
ORDER BY k;
