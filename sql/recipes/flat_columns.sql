-- A view with plain columns, for a BI tool that cannot read a STRUCT.
CREATE VIEW spend_by_country AS
SELECT country, unnest(boot_ci(spend)) FROM users GROUP BY country;

SELECT country, round(estimate, 1) AS estimate, round(lower, 1) AS lower, round(upper, 1) AS upper, n, note
FROM spend_by_country ORDER BY country;
