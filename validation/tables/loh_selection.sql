-- Loh (1991), Table 2: the coverage of 95% upper limits for a mean with no, one and two Edgeworth
-- terms, and of the one selected on 500 resamples. Printed from about 2,000 samples.

CREATE TEMP MACRO upper_limits(x) AS [
    boot_ci(x, alternative := 'less', method := 'wald').upper,
    boot_ci(x, alternative := 'less', method := 'johnson').upper,
    boot_ci(x, alternative := 'less', method := 'edgeworth').upper,
    boot_ci(x, alternative := 'less', method := 'selected', reps := 500).upper
];

CREATE TEMP MACRO limits(n) AS TABLE
SELECT n AS size, unnest([upper_limits(a), upper_limits(e - 1)]) AS upper, unnest([1, 2]) AS law
FROM samples(n) GROUP BY trial;

INSERT INTO checks
SELECT 100 * law + size, format('{}, n = {}', ['normal', 'exponential'][law], size),
       ['normal', 'one term', 'two terms', 'selected'][k],
       avg((upper[k] >= 0)::INT), printed[k], NULL, share_error(printed[k], 2000)
FROM (FROM limits(10) UNION ALL FROM limits(25) UNION ALL FROM limits(50))
JOIN (VALUES
    (1, 10, [.939, .940, .932, .939]), (2, 10, [.847, .871, .864, .868]),
    (1, 25, [.944, .942, .944, .945]), (2, 25, [.890, .915, .919, .917]),
    (1, 50, [.944, .944, .945, .944]), (2, 50, [.907, .933, .938, .934])
) source(law, size, printed) USING (law, size), range(1, 5) methods(k)
GROUP BY law, size, k, printed ORDER BY k;
