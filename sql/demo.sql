.mode duckbox
.maxwidth 160

.print
.print 'An experiment with three arms. There is a row for each page view, and users were assigned at random.'
FROM page_views ORDER BY user_id, ms LIMIT 5;

.print
.print 'Each arm against A, on three metrics. The verdicts allow for all six rows, and p_split checks the assignment.'
CREATE TABLE report AS
FROM boot_report('page_views', ['avg(sum(revenue)) AS revenue', 'avg(max(bought)) AS conversion', 'p95(ms) AS load_time'],
                 compare := 'variant', control := 'A', contrast := 'lift', cluster := 'user_id',
                 shares := MAP {'A': 1, 'B': 1, 'C': 1}, lower_is_better := ['load_time'], margins := MAP {'load_time': 0.05});
SELECT metric, arm, round(control_value, 2) AS A, round(value, 2) AS value, round(estimate, 3) AS lift,
       round(lower, 3) AS lower, round(upper, 3) AS upper, format('{:.2g}', p_adjusted) AS p_adjusted,
       round(p_split, 2) AS p_split, verdict, note
FROM report;

.print
.mode list
.headers off
SELECT forest_plot(list(r), title := 'Lift over A') FROM report r;
COPY (SELECT forest_plot(list(r), title := 'Lift over A', format := 'svg') FROM report r)
TO 'build/readout.svg' (FORMAT csv, HEADER false, QUOTE '', ESCAPE '');
.print 'The same chart is in build/readout.svg.'
.mode duckbox
.headers on

.print
.print 'How many users would the next test need, to find a lift of 5% in revenue per user?'
SELECT unnest(boot_plan(revenue, 'avg(sum(x))', effect := 0.05, contrast := 'lift', cluster := user_id))
FROM page_views WHERE variant = 'A';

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
