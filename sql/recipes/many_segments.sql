-- One test per segment, with Holm's and Benjamini and Hochberg's adjusted p-values.
WITH tests AS (
    SELECT country, perm_test(spend, variant).p_value AS p FROM users GROUP BY country
), ranked AS (
    SELECT *, row_number() OVER (ORDER BY p) AS i, count(*) OVER () AS m FROM tests WHERE p IS NOT NULL
)
SELECT country, p,
       round(least(1, max((m - i + 1) * p) OVER (ORDER BY i)), 4) AS holm,
       round(least(1, min(m / i * p) OVER (ORDER BY i DESC)), 4) AS bh
FROM ranked ORDER BY i;
