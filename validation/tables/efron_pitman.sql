-- Efron (1981, Canadian Journal of Statistics 9), Table 4: Pitman's limits for ten standardized samples of 15.
-- The samples are not printed, but the limits depend on nothing but a sample's least value. So that is
-- found from the printed 5% limit, and gives the other three, to within the rounding of two printed figures.
-- The printed upper limits fall short as they near 0.7. There, `recomputed` is from 4 million draws of the pivot.

CREATE TEMP TABLE printed AS FROM (VALUES
    (1, [-.31, -.25, .45, .60]), (2, [-.34, -.27, .48, .64]), (3, [-.42, -.34, .56, .66]), (4, [-.30, -.24, .44, .58]),
    (5, [-.25, -.20, .37, .50]), (6, [-.41, -.33, .55, .65]), (7, [-.40, -.32, .54, .65]), (8, [-.32, -.26, .46, .62]),
    (9, [-.33, -.27, .47, .62]), (10, [-.32, -.26, .46, .61])
) t(trial, limits);

-- The limits for a sample whose mean is 0 and whose least value is -1.
CREATE TEMP TABLE unit AS
SELECT [wide.lower, narrow.lower, narrow.upper, wide.upper] AS own, [-.3391, -.2738, .4906, .6705] AS simulated
FROM (SELECT boot_ci(x, 0.9, method := 'pitman') AS wide, boot_ci(x, 0.8, method := 'pitman') AS narrow FROM (SELECT i / 7 - 1 AS x FROM range(15) t(i)));

INSERT INTO checks
SELECT trial, 'trial ' || trial, ['5%', '10%', '90%', '95%'][k], own[k] * limits[1] / own[1], limits[k],
    if(limits[k] > 0.51, round(simulated[k] * limits[1] / simulated[1], 3), NULL),
    if(limits[k] > 0.51, 0.0005, 0.003)
FROM printed, unit, range(2, 5) r(k) ORDER BY trial, k;
