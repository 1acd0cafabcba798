-- An experiment's readout as a view. Its options are in a last STRUCT, which every version and file format keeps.
CREATE VIEW lift_by_arm AS
SELECT unnest(boot_table(v, ['avg(sum(revenue)) AS revenue', 'avg(max(bought)) AS conversion'],
                         {compare: variant, control: 'A', contrast: 'lift', cluster: user_id}), recursive := true)
FROM page_views v;

SELECT metric, arm, round(COLUMNS(['estimate', 'lower', 'upper']), 3), note FROM lift_by_arm;
