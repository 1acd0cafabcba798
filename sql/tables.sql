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

-- A made-up experiment with three arms, and one row per page view. B's users buy more often, and C's pages are slower.
CREATE TEMP VIEW page_views AS
SELECT user_id, variant, device, round(20 * exp(0.6 * appetite + 0.2 * gauss('past', user_id)), 2) AS spend_before,
       uniform('bought', 8 * user_id + page) < 0.2 + 0.04 * (variant = 'B')::INT AS bought,
       round(20 * exp(0.6 * appetite + 0.2 * gauss('basket', 8 * user_id + page)) * bought::INT, 2) AS revenue,
       round(200 * exp(0.4 * gauss('load', 8 * user_id + page) + 0.08 * (variant = 'C')::INT)) AS ms
FROM (
    SELECT i AS user_id, ['A', 'B', 'C'][1 + floor(3 * uniform('variant', i))::INT] AS variant,
           if(uniform('device', i) < 0.6, 'phone', 'desktop') AS device, gauss('shopper', i) AS appetite
    FROM range(12000) t(i)
), range(8) p(page)
WHERE page < 4 + 4 * uniform('pages', user_id);

-- Five made-up models, each of which answered the same 1,000 questions.
CREATE TEMP VIEW model_answers AS
SELECT model, question, skill + 0.5 * gauss(model, question) > gauss('difficulty', question) AS correct
FROM (VALUES ('ash', 0.9), ('birch', 0.85), ('cedar', 0.6), ('elm', 0.55), ('fir', 0.2)) m(model, skill), range(1000) q(question);

CREATE TEMP VIEW requests AS
SELECT ['v1', 'v2'][1 + i % 2] AS release, round(40 * exp((0.5 + i % 2 * 0.08) * gauss('latency', i)), 1) AS ms
FROM range(20000) t(i);

-- Each day carries over from the six before it.
CREATE TEMP VIEW daily AS
SELECT DATE '2025-01-01' + i::INT AS day,
       round(500 + 20 * sum(gauss('day', i)) OVER (ORDER BY i ROWS 6 PRECEDING)) AS signups
FROM range(365) t(i);
