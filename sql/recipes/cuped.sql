-- CUPED: take out what spending before the experiment predicts, and the interval narrows.
WITH adjusted AS (
    SELECT variant, spend, spend - slope * (spend_before - centre) AS cuped
    FROM users, (SELECT regr_slope(spend, spend_before) AS slope, avg(spend_before) AS centre FROM users)
), intervals AS (
    SELECT 'plain' AS metric, boot_ci(spend, compare := variant) AS ci FROM adjusted
    UNION ALL
    SELECT 'cuped', boot_ci(round(cuped, 6), compare := variant) FROM adjusted
)
SELECT metric, round(ci.estimate, 2) AS effect, round(ci.lower, 2) AS lower, round(ci.upper, 2) AS upper
FROM intervals ORDER BY metric DESC;
