.mode duckbox
.maxwidth 160

.print
.print 'How sure is the mean survival of seven treated mice? The ideal bootstrap gives 23.36.'
SELECT avg(days) AS mean, boot_se(days, reps := 100000) AS se FROM mouse WHERE "group" = 'treatment';

.print
.print 'A 90% interval for the correlation of LSAT and GPA at 15 law schools: about 0.43 to 0.93.'
SELECT unnest(bca_ci(lsat, gpa, 'corr', 0.9, reps := 100000)) FROM law;

.print
.print 'Did the treatment help? Of the 11,440 ways to relabel the mice, 1,608 look at least as good.'
SELECT unnest(perm_test(days, "group", alternative := 'greater', reps := 20000)) FROM mouse;

.print
.print 'The same three functions for each country, on ten million rows of Parquet.'
COPY (
    SELECT ['DE', 'FR', 'JP', 'UK', 'US'][1 + i % 5] AS country, ['A', 'B'][1 + i // 5 % 2] AS variant,
           -ln((hash(i) + 1.0) / 2 ** 64) * if(variant = 'B' AND country = 'JP', 20.1, 20) AS revenue
    FROM range(10000000) t(i)
) TO 'build/orders.parquet';
.timer on
SELECT country, n, round(se, 4) AS se, round(ci.estimate, 3) AS median, round(ci.lower, 3) AS lower,
       round(ci.upper, 3) AS upper, round(test.estimate, 3) AS b_minus_a, test.p_value
FROM (
    SELECT country, count(*) AS n, boot_se(revenue) AS se, bca_ci(revenue, 'median') AS ci,
           perm_test(revenue, variant, reps := 1999) AS test
    FROM 'build/orders.parquet' GROUP BY country
) ORDER BY country;
