-- Shows `checks` as ours (printed, recomputed), and fails if any disagrees.

CREATE TEMP TYPE measures AS ENUM (SELECT measure FROM checks GROUP BY measure ORDER BY min(rowid));

SELECT * EXCLUDE (place) FROM (
    PIVOT (SELECT place, method AS " ", measure, found, printed, recomputed FROM checks)
    ON measure IN measures
    USING first(format('**{:.4g}** ({}{})', round(found, 3), printed, coalesce(', ' || recomputed, '')))
    GROUP BY place, " "
) ORDER BY place;

SET VARIABLE failure = (SELECT error(format('{}, {}: found {}', method, measure, found)) FROM disagreements);
