-- Efron (1981, Canadian Journal of Statistics 9), Table 1: the mean estimated standard error of the
-- 25% trimmed mean of 15 values. The recomputed figures are taken to rest on 2,000 samples.

INSERT INTO checks
SELECT place // 2, method, law, avg(se), printed, recomputed, stddev(se) * sqrt(1 / count(*) + 1 / 2000)
FROM (
    SELECT unnest([
        jack_se(a, 'trimmed_mean'), jack_se(e, 'trimmed_mean'),
        boot_se(a, 'trimmed_mean', reps := 200), boot_se(e, 'trimmed_mean', reps := 200)
    ]) AS se, unnest(range(4)) AS place
    FROM samples(15) GROUP BY trial
)
JOIN (VALUES
    (0, 'jackknife', 'normal', .280, .277), (1, 'jackknife', 'exponential', .224, .227),
    (2, 'bootstrap', 'normal', .287, .284), (3, 'bootstrap', 'exponential', .242, .242)
) source(place, method, law, printed, recomputed) USING (place)
GROUP BY place, method, law, printed, recomputed;
