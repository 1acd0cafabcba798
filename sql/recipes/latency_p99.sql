-- How much the 99th percentile of latency moved between two releases.
SELECT round(COLUMNS(['estimate', 'lower', 'upper']), 1), n, note
FROM (SELECT unnest(boot_ci(ms, 'p99', compare := release, control := 'v1', treatment := 'v2'))
      FROM requests);
