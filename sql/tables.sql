-- The tables that the demo, the recipes and the docs use. Run from the repository's root.

-- From Efron & Tibshirani (1993): see tests/data/README.md.
CREATE TEMP VIEW aspirin AS FROM 'tests/data/aspirin.csv';
CREATE TEMP VIEW cells AS FROM 'tests/data/cell_survival.csv';
CREATE TEMP VIEW cholostyramine AS FROM 'tests/data/cholostyramine.csv';
CREATE TEMP VIEW diabetes AS FROM 'tests/data/diabetes.csv';
CREATE TEMP VIEW hormone AS FROM 'tests/data/hormone.csv';
CREATE TEMP VIEW law AS FROM 'tests/data/law15.csv';
CREATE TEMP VIEW lutenizing AS FROM 'tests/data/lutenizing_hormone.csv';
CREATE TEMP VIEW mouse AS FROM 'tests/data/mouse.csv';
CREATE TEMP VIEW patch AS FROM 'tests/data/patch.csv';
CREATE TEMP VIEW scores AS FROM 'tests/data/scores.csv';
CREATE TEMP VIEW spatial AS FROM 'tests/data/spatial.csv';
CREATE TEMP VIEW tooth AS FROM 'tests/data/tooth.csv';

-- Random numbers that are the same on every run: a function of a stream's name and an index.
CREATE TEMP MACRO uniform(stream, i) AS ((md5_number_lower(concat(stream, ':', i)) >> 11) + 0.5) / 9007199254740992;
CREATE TEMP MACRO gauss(stream, i) AS sqrt(-2 * ln(uniform(stream, i))) * cos(2 * pi() * uniform(stream, -1 - i));

-- A made-up experiment. Variant B converts and spends more, most of all in DE.
CREATE TEMP VIEW users AS
SELECT user_id, variant, country,
       uniform('converted', user_id) < 0.10 + 0.03 * (variant = 'B')::INT AS converted,
       round(20 * exp(0.6 * appetite + 0.25 * gauss('before', user_id)), 2) AS spend_before,
       round(20 * exp(0.6 * appetite + 0.25 * gauss('after', user_id) + effect), 2) AS spend
FROM (
    SELECT i AS user_id, ['A', 'B'][1 + i % 2] AS variant, ['DE', 'FR', 'JP', 'UK', 'US'][1 + i // 2 % 5] AS country,
           gauss('appetite', i) AS appetite, i % 2 * if(country = 'DE', 0.2, 0.02) AS effect
    FROM range(4000) t(i)
);

-- One row per visit. A user's visits resemble each other.
CREATE TEMP VIEW visits AS
SELECT user_id, variant, country, round(spend * -ln(uniform('visit', 8 * user_id + visit)) / 4, 2) AS revenue
FROM users, range(8) t(visit)
WHERE visit < 8 * uniform('visits', user_id);

CREATE TEMP VIEW requests AS
SELECT ['v1', 'v2'][1 + i % 2] AS release, round(40 * exp((0.5 + i % 2 * 0.08) * gauss('latency', i)), 1) AS ms
FROM range(20000) t(i);

-- Each day carries over from the six before it.
CREATE TEMP VIEW daily AS
SELECT DATE '2025-01-01' + i::INT AS day,
       round(500 + 20 * sum(gauss('day', i)) OVER (ORDER BY i ROWS 6 PRECEDING)) AS signups
FROM range(365) t(i);
