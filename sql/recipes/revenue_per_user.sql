-- The lift in revenue per user, from a table of assignments and a table of orders.
WITH assignments AS (SELECT DISTINCT user_id, variant FROM page_views),
     orders AS (SELECT user_id, revenue FROM page_views WHERE bought)
SELECT metric, round(COLUMNS(['estimate', 'lower', 'upper']), 3), note
FROM boot_report('(FROM assignments LEFT JOIN orders USING (user_id))',
                 ['avg(coalesce(sum(revenue), 0)) AS per_user', 'avg(sum(revenue)) AS per_buyer'],
                 compare := 'variant', control := 'A', treatment := 'B', contrast := 'lift',
                 cluster := 'user_id');
