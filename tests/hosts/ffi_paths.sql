-- Every way in and out of the extension, for `make valgrind`. The last queries are meant to fail.
SET threads = 2;
CREATE TABLE t AS
SELECT i, if(i % 13 = 0, NULL, i % 101)::DECIMAL(20, 2) AS x, 'a label that is too long to inline ' || i % 2 AS g, i % 2500 AS k
FROM range(7500) r(i);

SELECT bca_ci(x, {compare: g, cluster: i // 4, reps: 39}), boot_plot(x, {reps: 39}), perm_test(x, g, ['mean', 'median'], {reps: 9}) FROM t;
SELECT count(r), count(l) FROM (SELECT bca_ci(x, {reps: 39}) AS r, boot_reps(x, {reps: 3}) AS l FROM t GROUP BY k);
SELECT jack_se(t, 'corr(i, x)') OVER (ORDER BY i ROWS 40 PRECEDING), jack_se(x) OVER () FROM t WHERE i < 200;
SELECT list_bca_ci(list(x), {compare: list(g), reps: 39}) FROM t GROUP BY i % 3;
SELECT boot_lm(x, {i: i, g: g}, {reps: 39}), prediction_error(g, x, {reps: 2, folds: 2}) FROM t WHERE i < 200;
SELECT sketch_ci(boot_merge(s)) FROM (SELECT boot_sketch(x, {cluster: i, reps: 39}) AS s FROM t GROUP BY g);
SELECT boot_weights(g, {reps: 3}), boot_weights(k::UBIGINT, {reps: 3}) FROM t LIMIT 3;
SELECT boot_se(i % 7, {reps: 2}) FROM range(600000) r(i);
SELECT boot_ci(x, {weight: 1 + i % 3, replicate_weights: [1, 2, 3], replicate_scale: 1}), boot_ci(x, {cluster: k, crossed: i % 11}) FROM t;
SELECT boot_lm(x, i, {absorb: {g: g, day: i % 7}}), boot_ratings(g, 'other', i % 3 = 0) FROM t;
SELECT boot_report_rows(t, ['avg(sum(x))', 'p95(x)'], {compare: g, cluster: k}), boot_report_sql('t', ['avg(x)']) FROM t;
SELECT resample_memory();

-- Constant, sliced and dictionary vectors under lists and structs, past the 2,048 entries of a constant's selection.
CREATE VIEW lists AS SELECT list({a: i, g: g})::STRUCT(a INT, g VARCHAR, b INT)[] AS l FROM t WHERE i % 3 = 0;
SELECT list_jack_se(l, 'avg(b)'), list_jack_se(l, 'avg(a)'), list_jack_se(l[2:-2], 'avg(a)') FROM lists, range(2);
SELECT list_jack_se([2 FOR e IN l]), list_jack_se([{a: e.a, c: 3} FOR e IN l], 'avg(a * c)'), list_perm_test(l, [e.g FOR e IN l], 'avg(a)', {reps: 3}) FROM lists;
SELECT jack_se(if(i % 5 > 0, {x: x, y: y, z: NULL::INT}, NULL), 'avg(x * y)') FROM t JOIN (VALUES (0, 5), (1, NULL)) v(r, y) ON i % 3 = r;
SET debug_verify_vector = 'dictionary_expression';
SELECT list_jack_se(l, 'avg(b)'), list_jack_se(l, 'avg(a)') FROM lists, range(2);
SET debug_verify_vector = 'nested_shuffle';
SELECT list_jack_se(l, 'avg(b)'), list_jack_se(l, 'avg(a)') FROM lists, range(2);
RESET debug_verify_vector;

-- Frames that share rows, a copied plan, and rows that are given up.
SELECT jack_se(x) OVER (ORDER BY i), jack_se(x) OVER (ROWS UNBOUNDED PRECEDING) FROM t WHERE i < 300;
WITH a AS (SELECT boot_se(DISTINCT i, {reps: 5}) FROM range(9) r(i) HAVING count(*) > 1) FROM a, a b LIMIT 5;
PREPARE tight AS SELECT jack_se(i, {settings: {resample_memory_limit: '5MB'}}) FROM range(18000) r(i) GROUP BY i // 2 LIMIT 1;
EXECUTE tight;
EXECUTE tight;
EXECUTE tight;
DEALLOCATE tight;

SELECT jack_se(x) FROM t GROUP BY k LIMIT 1;
PREPARE unread AS SELECT jack_se(i) FROM range(7500) r(i) GROUP BY i % 2500 LIMIT 1;
EXECUTE unread;
EXECUTE unread;

SELECT boot_se(x, 'meen') FROM t;
SELECT boot_se(x, {freq: 7000 - i}) FROM t GROUP BY k;
SELECT boot_se(x, {compare: i % 3}) FROM t GROUP BY k;
SELECT boot_se(x, {settings: {resample_memory_limit: '100KB'}}) FROM t GROUP BY k;
