-- The data of queries.sql. They come from hashes and from arithmetic that IEEE 754 defines exactly, because
-- DuckDB's own sin, ln and exp are the system's, whose last bits differ between platforms.
CREATE TEMP MACRO flat(stream, i) AS (md5_number_lower(concat(stream, ':', i)) >> 11)::DOUBLE / 9007199254740992::DOUBLE;

-- What stands for sin and cos in the catalog's examples.
CREATE TEMP MACRO wave(x) AS 2 * flat('wave', x) - 1;

-- 70,001 rows fill 17 tiles and part of another, and are sorted and summed in more than one part.
CREATE TEMP TABLE large AS
SELECT i, x, x + 3 * flat('y', i) AS y, flat('z', i) - 0.5::DOUBLE AS z, 1 + flat('w', i) AS w,
       score, flat('label', i) < score AS label, score > 0.5::DOUBLE AS guess, floor(x) AS whole,
       i % 2 AS arm, i // 2 % 3 AS stratum, i % 2 + 6 * (i // 30) + i // 2 % 3 * 2 AS unit,
       'a name too long to be inlined ' || unit AS name
FROM (
    SELECT i, 1 / (flat('x', i) + 0.125::DOUBLE) AS x, flat('score', i) AS score
    FROM range(70001) t(i)
);

-- Two tiles, and enough rows for the windows around quantiles and for tiles of blocks.
CREATE TEMP TABLE medium AS FROM large WHERE i < 5003;
CREATE TEMP TABLE small AS FROM large WHERE i < 61;
CREATE TEMP TABLE tiny AS FROM large WHERE i < 7;

-- Where CPUs disagree: on the sign of a NaN, on the lesser of two zeros, and near the ends of the range.
CREATE TEMP TABLE awkward AS
SELECT kind, i, arm, unit,
       CASE kind WHEN 0 THEN 0 * z WHEN 1 THEN -1 WHEN 2 THEN z * 1e-310 WHEN 3 THEN z * 1e308
                 WHEN 4 THEN if(i % 3 = 0, NULL, x) WHEN 5 THEN (i = 0)::DOUBLE ELSE round(z * 3) END AS x,
       whole - 1 AS y
FROM small, range(7) t(kind)
WHERE i < 24;
