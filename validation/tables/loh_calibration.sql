-- Loh (1991), Table 1: the coverage of limits for the mean of exponential data, which is 1, each
-- simulated with 500 replicates. Recomputed from 10,000 samples.

CREATE TEMP MACRO covers(ci) AS (ci.lower <= 1 AND 1 <= ci.upper)::INT;

CREATE TEMP MACRO hits(n, chance, side) AS TABLE
SELECT n AS size, side AS limits, [
    covers(boot_ci(e, chance, alternative := side, method := 'wald')),
    covers(boot_ci(e, chance, alternative := side, method := 'johnson')),
    covers(boot_ci(e, chance, alternative := side, method := 'studentized', reps := 500)),
    covers(boot_ci(e, chance, alternative := side, method := 'wald', calibrate := 'approximate', reps := 500)),
    covers(boot_ci(e, chance, alternative := side, method := 'johnson', calibrate := 'approximate', reps := 500))
] AS hit
FROM samples(n) GROUP BY trial;

CREATE TEMP MACRO all_hits(n) AS TABLE
FROM hits(n, 0.95, 'greater') UNION ALL FROM hits(n, 0.95, 'less') UNION ALL FROM hits(n, 0.9, 'two-sided');

INSERT INTO checks
SELECT 3 * size + side, format('n = {}, {}', size, ['95% lower', '95% upper', '90% both'][side]),
       ['normal', 'Johnson', 'bootstrap-t', 'calibrated normal', 'calibrated Johnson'][k],
       avg(hit[k]), printed[k], recomputed[k], share_error(recomputed[k], 10000)
FROM (FROM all_hits(10) UNION ALL FROM all_hits(25) UNION ALL FROM all_hits(50)) found
JOIN (VALUES
    (10, 1, [.976, .954, .992, .968, .944], [.977, .957, .972, .968, .948]),
    (10, 2, [.844, .872, .827, .889, .901], [.851, .874, .920, .892, .903]),
    (10, 3, [.820, .826, .879, .859, .853], [.828, .832, .892, .860, .859]),
    (25, 1, [.973, .947, .989, .951, .944], [.974, .947, .956, .951, .943]),
    (25, 2, [.886, .919, .859, .927, .936], [.889, .916, .938, .924, .935]),
    (25, 3, [.859, .866, .888, .882, .886], [.864, .864, .894, .884, .879]),
    (50, 1, [.974, .951, .989, .949, .948], [.971, .947, .954, .947, .946]),
    (50, 2, [.911, .933, .888, .936, .944], [.913, .937, .944, .938, .944]),
    (50, 3, [.885, .885, .896, .895, .895], [.885, .885, .898, .898, .894])
) source(n, side, printed, recomputed) ON n = size AND limits = ['greater', 'less', 'two-sided'][side],
range(1, 6) methods(k)
GROUP BY size, side, k, printed, recomputed ORDER BY k;
