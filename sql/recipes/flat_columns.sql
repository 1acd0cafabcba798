-- A view with plain columns, for a BI tool that cannot read a STRUCT.
CREATE VIEW spend_by_country AS
SELECT country, unnest(boot_ci(spend)) FROM users GROUP BY ROLLUP (country);

SELECT country, round(COLUMNS(['estimate', 'lower', 'upper']), 1), n, note
FROM spend_by_country ORDER BY country;
