-- Efron (1981, Biometrika 68), Table 1: the mean estimated standard error of the correlation of
-- 14 normal pairs with ρ = 0.5. Printed from 200 samples, recomputed from 4,000.

CREATE TEMP MACRO errors(statistic) AS TABLE
SELECT unnest([
    boot_se(x, y, statistic, reps := 512),
    boot_se(x, y, statistic, reps := 128, scheme := 'smoothed'),
    boot_se(x, y, statistic, reps := 128, scheme := 'smoothed', noise := 'uniform'),
    jack_se(x, y, statistic),
    delta_se(x, y, statistic),
    boot_se(x, y, statistic, reps := 128, scheme := 'half', strata := pair),
    boot_se(x, y, statistic, reps := 128, scheme := 'half'),
    boot_se(x, y, statistic, scheme := 'half_balanced', strata := pair),
    boot_se(x, y, statistic, reps := 128, scheme := 'half', strata := pair, complementary := true),
    boot_se(x, y, statistic, scheme := 'half_balanced', strata := pair, complementary := true),
    boot_se(x, y, statistic, reps := 128, scheme := 'subsample', min_size := 4),
    boot_se(x, y, statistic, reps := 128, scheme := 'subsample', min_size := 4, estimator := 'robust')
]) AS se, unnest(range(12)) AS place
FROM (SELECT trial, i // 2 AS pair, a AS x, 0.5 * a + sqrt(0.75) * b AS y FROM samples(14))
GROUP BY trial;

INSERT INTO checks
SELECT place, method, ['r', 'atanh r'][scale], avg(se), printed[scale], recomputed[scale],
       stddev(se) * sqrt(1 / count(*) + 1 / 4000)
FROM (SELECT 1 AS scale, * FROM errors('corr') UNION ALL SELECT 2, * FROM errors('atanh(corr(x, y))'))
JOIN (VALUES
    (0, 'bootstrap', [.206, .301], [.204, .299]),
    (1, 'smoothed, normal noise', [.200, .296], [.204, .294]),
    (2, 'smoothed, uniform noise', [.205, .298], [.203, .293]),
    (3, 'jackknife', [.223, .314], [.223, .313]),
    (4, 'delta method', [.175, .244], [.173, .242]),
    (5, 'all half-samples', [.244, .364], [.240, .357]),
    (6, 'random half-samples', [.248, .368], [.244, .363]),
    (7, 'balanced half-samples', [.244, .366], [.236, .351]),
    (8, 'all, complementary', [.223, .336], [.221, .330]),
    (9, 'balanced, complementary', [.222, .335], [.220, .329]),
    (10, 'random subsamples', [.267, .423], [.266, .419]),
    (11, 'the same, robust', [.242, .354], [.237, .347])
) source(place, method, printed, recomputed) USING (place)
GROUP BY place, method, scale, printed, recomputed;
