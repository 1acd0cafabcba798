-- The mean of a daily series. Days are not independent, so resampling them singly understates the error.
SELECT round(avg(signups), 1) AS mean, round(boot_se(signups), 1) AS se_by_row,
       round(boot_se(signups, time := day), 1) AS se_by_block
FROM daily;
