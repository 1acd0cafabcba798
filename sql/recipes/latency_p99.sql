-- How much the 99th percentile of latency moved between two releases.
SELECT round(ci.estimate, 1) AS change_ms, round(ci.lower, 1) AS lower, round(ci.upper, 1) AS upper
FROM (SELECT boot_ci(ms, 'p99', compare := release, control := 'v1', treatment := 'v2') AS ci FROM requests);
