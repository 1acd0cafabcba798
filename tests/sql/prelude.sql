-- Helpers for the test files. A failed comparison shows the value that was found.
-- DuckDB takes NaN <= NaN for true, so a tolerance that is computed must be finite.
CREATE TEMP MACRO near(found, expected, tolerance) AS
    CASE WHEN abs(found - expected) <= tolerance AND isfinite(tolerance::DOUBLE) THEN 'ok' ELSE coalesce(found::VARCHAR, 'NULL') END;

-- Within 4.5 standard errors, for a share of `reps` draws and for an se from `reps` replicates
-- of excess kurtosis at most 2 (Efron & Tibshirani 1993, eq. 6.9).
CREATE TEMP MACRO near_share(found, expected, reps) AS near(found, expected, 4.5 * sqrt(expected * (1 - expected) / reps));
CREATE TEMP MACRO near_se(found, expected, reps) AS near(found, expected, 4.5 * expected / sqrt(reps));

-- The code that a note begins with.
CREATE TEMP MACRO code(note) AS regexp_extract(note, '^([a-z_]+): ', 1);

-- Both limits, within a tolerance or within 4.5 of their own simulation errors.
CREATE TEMP MACRO near_ci(ci, low, high, tolerance) AS concat_ws(' ', near(ci.lower, low, tolerance), near(ci.upper, high, tolerance));
CREATE TEMP MACRO near_simulated(ci, low, high) AS near_ci(ci, low, high, 4.5 * ci.mc_error);

-- One field of every entry in a list, rounded.
CREATE TEMP MACRO fields(entries, field, digits) AS list_transform(entries, lambda entry: round(entry[field], digits));
