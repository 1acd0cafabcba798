-- Efron & Tibshirani (1993), Table 25.2: limits for the patch data's ratio, with 4,000 replicates.
-- The parametric rows are given the simulation errors of the first, widened by a third.

CREATE TEMP MACRO intervals(chance) AS TABLE
SELECT chance AS level, [
    boot_ci(y, z, 'ratio', chance, method := 'bca', reps := 4000),
    boot_ci(y, z, 'ratio', chance, method := 'abc'),
    boot_ci(y, z, 'ratio', chance, family := 'normal', method := 'bca', reps := 4000),
    boot_ci(y, z, 'ratio', chance, family := 'normal', method := 'abc')
] AS ci FROM patch;

INSERT INTO checks
SELECT 1000 * alpha, alpha::DOUBLE, ['BCa', 'ABC', 'parametric BCa', 'parametric ABC'][k],
       if(alpha < 0.5, ci[k].lower, ci[k].upper), printed[k], recomputed[k], error * [1, 0, 4 / 3, 0][k]
FROM (FROM intervals(0.95) UNION ALL FROM intervals(0.9) UNION ALL FROM intervals(0.8) UNION ALL FROM intervals(0.68))
JOIN (VALUES
    (.025, [-.226, -.222, -.249, -.239], [-.2225, -.2221, -.2434, -.2387], .003),
    (.05, [-.204, -.202, -.225, -.215], [-.2044, -.2018, -.2174, -.2146], .003),
    (.10, [-.178, -.177, -.193, -.186], [-.1796, -.1766, -.1870, -.1857], .003),
    (.16, [-.158, -.155, -.168, -.162], [-.1584, -.1552, -.1624, -.1618], .003),
    (.84, [.041, .043, .031, .033], [.0435, .0434, .0342, .0333], .005),
    (.90, [.085, .082, .065, .067], [.0832, .0820, .0687, .0666], .006),
    (.95, [.146, .136, .112, .110], [.1363, .1359, .1159, .1110], .007),
    (.975, [.192, .188, .150, .152], [.1894, .1879, .1605, .1517], .009)
) source(alpha, printed, recomputed, error) ON level = abs(1 - 2 * alpha), range(1, 5) methods(k)
ORDER BY k;
