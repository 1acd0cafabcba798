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
SELECT resample_memory();

SELECT jack_se(x) FROM t GROUP BY k LIMIT 1;
PREPARE unread AS SELECT jack_se(i) FROM range(7500) r(i) GROUP BY i % 2500 LIMIT 1;
EXECUTE unread;
EXECUTE unread;

SELECT boot_se(x, 'meen') FROM t;
SELECT boot_se(x, {freq: 7000 - i}) FROM t GROUP BY k;
SELECT boot_se(x, {compare: i % 3}) FROM t GROUP BY k;
SELECT boot_se(x, {settings: {resample_memory_limit: '100KB'}}) FROM t GROUP BY k;
