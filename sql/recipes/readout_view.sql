-- An experiment's report as a view.
CREATE VIEW lift_by_arm AS
FROM boot_report('page_views', ['avg(sum(revenue)) AS revenue', 'avg(max(bought)) AS conversion'],
                 compare := 'variant', control := 'A', contrast := 'lift', cluster := 'user_id');

SELECT metric, arm, round(COLUMNS(['estimate', 'lower', 'upper']), 3), verdict, severity FROM lift_by_arm;
