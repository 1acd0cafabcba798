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

-- A made-up game, in which a few players spend a great deal. In A 5% of the players pay, and in B 6.5%.
CREATE TEMP VIEW game_players AS
SELECT i AS player_id, ['A', 'B'][1 + i % 2] AS variant,
       if(uniform('pays', i) < 0.05 + 0.015 * (i % 2), round(10 * exp(1.8 * gauss('amount', i)), 2), 0) AS spend
FROM range(16000) t(i);

-- Two made-up spam filters, which scored the same messages. Their true AUCs are 0.856 and 0.885.
CREATE TEMP VIEW spam_scores AS
SELECT i AS message_id, uniform('spam', i) < 0.2 AS is_spam,
       1 / (1 + exp(1.2 - 1.5 * is_spam::INT - 0.96 * gauss('wording', i) - 0.28 * gauss('old', i))) AS old_score,
       1 / (1 + exp(1.2 - 1.7 * is_spam::INT - 0.96 * gauss('wording', i) - 0.28 * gauss('new', i))) AS new_score
FROM range(1500) t(i);

-- A made-up model tried each problem ten times. A problem's chance of a pass is the square of a uniform number.
CREATE TEMP VIEW code_attempts AS
SELECT problem, attempt, uniform('attempt', 10 * problem + attempt) < uniform('problem', problem) ** 2 AS passed
FROM range(150) p(problem), range(10) a(attempt);

-- A made-up survey: 12 districts from each region, and 15 households from each district.
-- Households in a district are alike. The population's mean income is 52.5, and 30% of its 180,000 households rent.
CREATE TEMP VIEW household_survey AS
SELECT region, district, households / 180 AS weight,
       round(usual_income * exp(0.2 * gauss('district', district) + 0.3 * gauss('income', 15 * district + home) - 0.065), 1) AS income,
       uniform('rents', 15 * district + home) < 0.9 * uniform('rented', district) ** 2 AS rents
FROM (
    SELECT region, households, usual_income, 12 * place + i AS district
    FROM (VALUES (0, 'city', 108000, 60), (1, 'coast', 45000, 45), (2, 'hills', 18000, 37.5), (3, 'islands', 9000, 30))
         r(place, region, households, usual_income), range(12) d(i)
), range(15) h(home);

-- The same survey as a public file would have it: no regions or districts, and 12 jackknife replicates of the weight.
CREATE TEMP VIEW household_file AS
SELECT income, rents, weight, w[1] AS rw1, w[2] AS rw2, w[3] AS rw3, w[4] AS rw4, w[5] AS rw5, w[6] AS rw6,
       w[7] AS rw7, w[8] AS rw8, w[9] AS rw9, w[10] AS rw10, w[11] AS rw11, w[12] AS rw12
FROM (SELECT *, [if(district % 12 = r, 0, weight * 12 / 11) FOR r IN range(12)] AS w FROM household_survey);

-- Made-up marks from 1 to 10. Each of 40 raters marked about half of 60 answers. Raters differ in how strict they are.
CREATE TEMP VIEW marks AS
SELECT rater, answer, least(10, greatest(1, round(6 + gauss('rater', rater) + gauss('answer', answer) + gauss('mark', 60 * rater + answer)))) AS mark
FROM range(40) r(rater), range(60) a(answer)
WHERE uniform('marked', 60 * rater + answer) < 0.5;

-- Made-up votes by 150 people on pairs of the five models, with ties. Each voter has a taste of their own.
CREATE TEMP VIEW votes AS
SELECT voter, names[1 + a] AS model_a, names[1 + b] AS model_b, ((lead > -0.3)::INT + (lead > 0.3)::INT) / 2 AS a_won
FROM (
    SELECT ['ash', 'birch', 'cedar', 'elm', 'fir'] AS names, [0.9, 0.85, 0.6, 0.55, 0.2] AS skills, i // 20 AS voter,
           i % 5 AS a, (a + 1 + i // 5 % 4) % 5 AS b,
           skills[1 + a] - skills[1 + b] + 0.5 * (gauss('taste', 5 * voter + a) - gauss('taste', 5 * voter + b)) + gauss('vote', i) AS lead
    FROM range(3000) t(i)
);

-- Made-up calls to a service. Each client has its own network, so its calls are alike. The true 95th percentile is 145 ms.
CREATE TEMP VIEW client_calls AS
SELECT client_id, round(40 * exp(0.7 * gauss('network', client_id) + 0.35 * gauss('call', 50 * client_id + i)), 1) AS ms
FROM range(200) c(client_id), range(50) t(i);

-- Made-up subscribers, who joined over the last 120 days. They stay 60 days on average on one plan, and 90 on the other.
CREATE TEMP VIEW subscribers AS
SELECT subscriber_id, plan, joined, if(joined + stay <= DATE '2025-06-30', joined + stay, NULL) AS cancelled
FROM (
    SELECT i AS subscriber_id, ['basic', 'plus'][1 + i % 2] AS plan,
           DATE '2025-06-30' - ceil(120 * uniform('joined', i))::INT AS joined,
           ceil(-(60 + 30 * (i % 2)) * ln(uniform('stay', i)))::INT AS stay
    FROM range(3000) t(i)
);

-- Made-up weekly sales. Ten larger stores get a new layout in week 11, which adds 5. All the stores grow by 1 a week,
-- and each also wanders on its own.
CREATE TEMP VIEW store_sales AS
SELECT store, week, store <= 10 AS in_pilot, in_pilot AND week >= 11 AS new_layout,
       round(100 + 20 * in_pilot::INT + 10 * gauss('store', store) + week + 5 * new_layout::INT
             + sum(1.5 * gauss('wander', 20 * store + week)) OVER (PARTITION BY store ORDER BY week), 1) AS sales
FROM range(1, 31) s(store), range(1, 21) w(week);
