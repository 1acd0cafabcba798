-- One test per segment, with Holm's and Benjamini and Hochberg's adjusted p-values.
SELECT country, p, round(p_adjust(p, list(p) OVER ()), 4) AS holm,
       round(p_adjust(p, list(p) OVER (), 'bh'), 4) AS bh
FROM (SELECT country, perm_test(spend, variant).p_value AS p FROM users GROUP BY country)
ORDER BY p;
