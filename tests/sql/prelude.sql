-- Helpers for the test files. A failed comparison shows the value that was found.
CREATE TEMP MACRO near(found, expected, tolerance) AS
    CASE WHEN abs(found - expected) <= tolerance THEN 'ok' ELSE coalesce(found::VARCHAR, 'NULL') END;

-- Within 4.5 standard errors, for a share of `reps` draws and for an se from `reps` replicates
-- of excess kurtosis at most 2 (Efron & Tibshirani 1993, eq. 6.9).
CREATE TEMP MACRO near_share(found, expected, reps) AS near(found, expected, 4.5 * sqrt(expected * (1 - expected) / reps));
CREATE TEMP MACRO near_se(found, expected, reps) AS near(found, expected, 4.5 * expected / sqrt(reps));

-- The code that a note begins with.
CREATE TEMP MACRO code(note) AS regexp_extract(note, '^([a-z_]+): ', 1);
