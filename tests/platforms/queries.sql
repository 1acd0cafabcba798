-- One query on each line, whose first column must have the same bits on every platform.
-- A word in angle brackets stands for each of the catalog's words of that kind.

-- The data themselves, so that a difference in them is not laid to the extension.
SELECT md5(string_agg(t::VARCHAR, ',' ORDER BY i)) FROM large t;
SELECT string_agg(t::VARCHAR, ',' ORDER BY kind, i) FROM awkward t;

-- Each method, for each kind of statistic and design.
SELECT boot_ci(x, method := '<method>') FROM small;
SELECT boot_ci(x, 'median', method := '<method>') FROM small;
SELECT boot_ci(x, y, 'corr', method := '<method>') FROM small;
SELECT boot_ci(x, y, 'ratio', method := '<method>', cluster := name) FROM small;
SELECT boot_ci(label, method := '<method>') FROM small;
SELECT boot_ci(score, label, 'auc', method := '<method>') FROM small;
SELECT boot_ci(x, method := '<method>', compare := arm, contrast := 'lift', strata := stratum) FROM small;
SELECT boot_ci(x, calibrate := 'exact', method := 'percentile', reps := 100, inner_reps := 100) FROM small;
SELECT boot_ci(x, calibrate := 'approximate', method := 'abc', reps := 200) FROM small;
SELECT boot_test(x, method := '<null_model>', null_value := 2.5, reps := 500) FROM small;
SELECT boot_test(x, method := '<null_model>', compare := arm, reps := 500) FROM small;

-- Each scheme, through each kernel.
SELECT boot_reps(x, scheme := '<scheme>', reps := 64) FROM medium;
SELECT boot_reps(x, 'p90', scheme := '<scheme>', strata := stratum, reps := 64) FROM medium;
SELECT boot_reps(x, 'trimmed_mean', scheme := '<scheme>', reps := 64) FROM medium;
SELECT boot_reps(x, 'gini', scheme := '<scheme>', cluster := unit, reps := 64) FROM small;
SELECT boot_reps(x, scheme := '<scheme>', time := i, reps := 64) FROM medium;
SELECT boot_reps(x, 'median', scheme := '<scheme>', time := i, block := 9, reps := 64) FROM medium;
SELECT boot_ci(x, scheme := '<scheme>', method := 'percentile') FROM tiny;
SELECT boot_ci(x, scheme := '<scheme>') FROM small;
SELECT boot_se(x, scheme := '<scheme>', strata := i // 2) FROM small WHERE i < 60;
SELECT boot_ci(x, scheme := '<scheme>', time := i) FROM small;
SELECT boot_reps(x, family := '<family>', reps := 64) FROM small;
SELECT boot_reps(label, family := '<family>', reps := 64) FROM small;
SELECT boot_reps(whole * 10, family := '<family>', reps := 64) FROM small;
SELECT boot_reps(x, scheme := 'smoothed', noise := 'uniform', reps := 64) FROM small;
SELECT boot_reps(x, draws := 'n-1', strata := i // 5, reps := 64) FROM medium;

-- Each aggregate.
SELECT bca_ci(x, '<aggregate>', reps := 100) FROM small;
SELECT bca_ci(x, '<aggregate>', weight := w, cluster := unit, reps := 50) FROM medium;
SELECT bca_ci(label, '<aggregate>', reps := 100) FROM small;
SELECT bca_ci(x, y, '<aggregate>', reps := 100) FROM small;
SELECT bca_ci(score, label, '<aggregate>', reps := 100) FROM small;
SELECT bca_ci(guess, label, '<aggregate>', reps := 100) FROM small;
SELECT bca_ci(t, '<aggregate>(x, 0.2)', reps := 100) FROM small t;
SELECT bca_ci(t, 'avg(<aggregate>(x, y))', cluster := unit, reps := 50) FROM medium t;
SELECT bca_ci(t, '<aggregate>(x, 0.1, 0.8)', reps := 100) FROM small t;
SELECT bca_ci(t, '<aggregate>(x, label, 3)', reps := 100) FROM small t;
SELECT bca_ci(t, '<aggregate>(1, y, x, z)', reps := 50) FROM small t;
SELECT bca_ci(t, '<aggregate>(1, label, x, z)', reps := 50) FROM small t;
SELECT bca_ci(t, '<aggregate>(y, x, 3, 0.5)', reps := 50) FROM small t;
SELECT boot_se(t, 'ar(x, 1, 2)', time := i, reps := 50) FROM small t;
SELECT boot_ci(t, 'avg(ln(x) * exp(z) + tanh(y) ^ 1.5 + atanh(z) + sqrt(w) + (z * 1e-12)::DECIMAL(38, 25))') FROM small t;
SELECT boot_ci(t, 'avg(sum(x)) FILTER (WHERE count(*) > 3)', cluster := name) FROM medium t;

-- The vector kernels: tiles of each width, masks, the scan and sketches.
SELECT boot_reps(x, reps := 40) FROM large;
SELECT boot_reps(x, 'var', reps := 40) FROM large;
SELECT boot_reps(x, 'kurtosis', reps := 40) FROM large;
SELECT boot_reps(x, y, 'corr', reps := 40) FROM large;
SELECT boot_reps(x, 'median', reps := 40) FROM large;
SELECT boot_reps(x, 'iqr', cluster := name, reps := 40) FROM large;
SELECT boot_ci(x, y, 'ratio', method := 'studentized', strata := stratum, reps := 100) FROM large;
SELECT boot_ci(x) FROM large;
SELECT boot_ci(x, y, 'ratio', compare := arm) FROM large;
SELECT boot_ci(x, weight := w) FROM large;
SELECT perm_test(x, arm, reps := 200) FROM large;
SELECT perm_test(x, arm, 'var', studentize := true, strata := stratum, reps := 200) FROM large;
SELECT perm_test(x, arm, 'median', reps := 200) FROM large;
SELECT perm_paired_test(z, reps := 200) FROM large;
-- An aggregate folds many rows in stages, which round otherwise than the one list that DuckDB 1.x gathers.
SELECT md5(list_boot_sketch(list(x), list(y), 'corr', {cluster: list(name), reps: 600})) FROM medium;
SELECT md5(list_boot_sketch(list(x), {cluster: list(i), reps: 130})) FROM medium;

-- Counts that do not fit in 32 bits.
SELECT bca_ci(x, freq := 3000000000 + i, reps := 100) FROM small;
SELECT bca_ci(x, 'median', freq := 3000000000 + i, reps := 100) FROM small;
SELECT boot_reps(x, scheme := '<scheme>', freq := 4294967297, reps := 8) FROM tiny;
SELECT perm_test(x, arm, freq := 4294967297, reps := 100) FROM small;
SELECT perm_paired_test(z, freq := 4294967297, reps := 100) FROM small;
SELECT perm_corr_test(arm, label, freq := 4294967297, reps := 100) FROM small;
SELECT share_test(arm, freq := 4294967297) FROM small;
SELECT boot_predict_ci(x, freq := 4294967297) FROM small;
SELECT prediction_error(y, x, freq := 4294967297, folds := 3, reps := 10) FROM small;
SELECT boot_ci(x, compare := arm, horizon := 10000000000) FROM medium;
SELECT boot_se(x, seed := 18446744073709551615, reps := 50) FROM small;

-- Zeros of both signs, constants, NULLs, and the ends of the range.
SELECT boot_ci(x, '<aggregate>', reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_ci(x, y, '<aggregate>', reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_ci(x, method := '<method>', compare := arm, contrast := 'ratio') FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_ci(x, method := '<method>') FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_ci(t, 'avg(greatest(x, -x)) / min(least(x, 0))', reps := 100) FROM awkward t GROUP BY kind ORDER BY kind;
SELECT boot_ci(t, 'avg(sum(x) / sum(y))', cluster := unit, reps := 100) FROM awkward t GROUP BY kind ORDER BY kind;
SELECT boot_table(x, ['mean', 'cv', 'min', 'median'], compare := arm, reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_diagnostics(x, 'cv', reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT jack_influence(x, 'skewness') FROM awkward GROUP BY kind ORDER BY kind;
SELECT perm_test(x, arm, ['mean', 'cv'], reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT perm_test(x, arm, studentize := true, reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT perm_ci(x, arm, reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_lm(y, x, reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT boot_pca({x: x, y: y}, reps := 100) FROM awkward GROUP BY kind ORDER BY kind;
SELECT md5(boot_sketch(x, '<aggregate>', cluster := i, reps := 10)) FROM awkward GROUP BY kind ORDER BY kind;
SELECT md5(boot_sketch(t, 'avg(ln(x)) + avg(x / y)', cluster := i, reps := 10)) FROM awkward t GROUP BY kind ORDER BY kind;

-- Each function.
SELECT boot_se(x, estimator := 'robust') FROM small;
SELECT boot_se(x, 'sd', estimator := 'control_variate') FROM small;
SELECT boot_bias(x, y, 'ratio', estimator := 'recentred') FROM small;
SELECT jack_se(x, y, 'spearman') FROM medium;
SELECT jack_se(x, 'median', leave_out := 9) FROM small;
SELECT jack_bias(x, 'kurtosis', cluster := name) FROM large;
SELECT delta_se(x, y, 'corr', strata := stratum) FROM large;
SELECT delta_bias(x, 'cv') FROM medium;
SELECT jack_influence(x, 'gini', cluster := name) FROM small;
SELECT boot_diagnostics(x, 'sd') FROM small;
SELECT boot_predict_ci(x) FROM small;
SELECT boot_plot(x, format := 'svg') FROM small;
SELECT boot_plot(x) FROM small;
SELECT boot_ci(y, compare := arm, covariate := x) FROM medium;
SELECT boot_ci(y, compare := arm, strata := stratum, poststratify := true) FROM medium;
SELECT boot_table(x, ['mean', 'p90', 'sd'], compare := arm, control := 0, segment := stratum, reps := 200) FROM medium;
SELECT boot_table(x, compare := stratum) FROM small;
SELECT forest_plot(boot_table(x, ['mean', 'p90'], compare := stratum, control := 0), 'svg') FROM small;
SELECT p_adjust(score, list(score) OVER (), 'bh') FROM small ORDER BY i;
SELECT perm_test(x, stratum, 'rank_sum', reps := 200) FROM medium;
SELECT perm_test(x, arm, 'ks', reps := 200) FROM medium;
SELECT perm_test(x, arm) FROM tiny;
SELECT perm_corr_test(x, z, reps := 200) FROM medium;
SELECT perm_corr_test(whole, z, 'kendall', reps := 200) FROM small;
SELECT perm_ci(x, arm, reps := 500) FROM small;
SELECT perm_paired_ci(y, x, 'median', reps := 500) FROM small;
SELECT share_test(stratum, [1, 1, 1.2]) FROM small;
SELECT modes_test(x, reps := 100) FROM small;
SELECT boot_lm(y, {x: x, z: z, g: stratum::VARCHAR}, reps := 100) FROM medium;
SELECT boot_lm(y, {x: x, z: z}, scheme := '<errors>', reps := 100) FROM medium;
SELECT boot_lm(y, x, fit := 'least_median', reps := 50) FROM small;
SELECT boot_glm(label, {score: score, z: z}, family := '<family>', reps := 50) FROM medium;
SELECT boot_ar(x, i, lags := 2, reps := 100) FROM medium;
SELECT boot_pca({x: x, y: y, z: z, w: w}, reps := 100) FROM medium;
SELECT boot_curve(y, x, points := 5, reps := 50) FROM small;
SELECT boot_curve(y, x, span := 0.5, points := 5, reps := 50) FROM small;
SELECT boot_curve(y, x, degree := 6, points := 7, reps := 50) FROM small;
SELECT prediction_error(y, {x: x, z: z}, reps := 50) FROM small;
SELECT prediction_error(y, x, model := 'spline', folds := 5, reps := 20) FROM small;
SELECT prediction_error(label::VARCHAR, {score: score, whole: whole}, reps := 20) FROM small;
SELECT boot_likelihood(x, points := 7) FROM small;
SELECT boot_likelihood(x, likelihood := 'pivot', points := 7) FROM small;
SELECT boot_likelihood(x, likelihood := 'partial', points := 7, reps := 40) FROM small;
SELECT boot_likelihood(x, likelihood := 'implied', points := 7) FROM small;
SELECT boot_power(z, size := 200, null_value := 0.05) FROM small;
SELECT boot_sketch(x, cluster := name, compare := arm, reps := 5) FROM small;
SELECT boot_merge(s) FROM (SELECT boot_sketch(x, cluster := i, reps := 5) AS s FROM small GROUP BY stratum);
SELECT sketch_ci(boot_sketch(x, 'sd', cluster := i), {method: '<method>'}) FROM small;
SELECT boot_weights(name, {reps: 300}) FROM tiny ORDER BY i;
SELECT replicate_ci(i, x) FROM medium;
SELECT boot_report_rows({x: x, y: y}, ['sum(x) AS total', 'avg(y)'], compare := stratum, versus := 'previous', segment := arm, shares := [1, 1, 1]) FROM medium;
SELECT boot_plan(x, effect := 0.05, contrast := 'lift', covariate := y) FROM medium;
SELECT boot_plan(label, size := 5000, horizon := 5000) FROM medium;
SELECT boot_report_sql('medium', ['avg(sum(x))'], cluster := 'unit') LIKE '%GROUP BY 1%';
SELECT boot_report_rows({x: x, y: y}, ['avg(x) AS mean', 'avg(y)'], compare := stratum, control := 0, segment := arm, shares := [1, 1, 1]) FROM medium;
SELECT note_severity(boot_ci(x).note) FROM tiny WHERE i < 3;
SELECT boot_ratings(i % 5, (i % 5 + 1 + i // 5 % 4) % 5, label, cluster := unit) FROM medium;
SELECT boot_ci(x, cluster := unit, crossed := i % 37) FROM medium;
SELECT bca_ci(x, 'median', cluster := unit, crossed := i % 37, reps := 200) FROM medium;
SELECT boot_ci(x, strata := stratum, fpc := 4000) FROM medium;
SELECT boot_ci(x, weight := w, replicate_weights := [w * (1 + z), w * (0.5::DOUBLE + score), w * 2 * flat('r', i)], replicate_scale := 1) FROM large;
SELECT boot_ci(x, 'p90', weight := w, replicate_weights := [w * (1 + z), w * (0.5::DOUBLE + score), w * 2 * flat('r', i)], replicate_scale := 1) FROM medium;
SELECT boot_ci(x, compare := arm, poststratify := whole % 2, cluster := unit) FROM medium;
SELECT boot_lm(y, {x: x, z: z}, absorb := {unit: unit, period: i % 7}, cluster := unit) FROM medium;
SELECT boot_glm(whole, z, family := 'poisson', exposure := w) FROM medium;
