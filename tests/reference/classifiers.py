"""Prints the expected values in tests/sql/{classifiers,ranks}.test, from scikit-learn and SciPy."""

import numpy as np
from scipy import stats
from sklearn import metrics

i = np.arange(120)
label = np.sin(i * i) > 0.4
score = np.round((1 + np.cos(i) + label) / 3, 1)
predicted = score > 0.55
gold = i * i % 7 % 5
guess = np.where(i % 3 == 0, i % 4, gold)

for weights in (None, 1 + i % 5):
    print("weighted" if weights is not None else "plain")
    for metric, truth, output in [
        (metrics.precision_score, label, predicted),
        (metrics.recall_score, label, predicted),
        (metrics.f1_score, label, predicted),
        (metrics.log_loss, label, score),
        (metrics.brier_score_loss, label, score),
        (metrics.average_precision_score, label, score),
        (metrics.roc_auc_score, label, score),
        (metrics.cohen_kappa_score, gold, guess),
        (metrics.matthews_corrcoef, label, predicted),
        (metrics.matthews_corrcoef, gold, guess),
        (metrics.matthews_corrcoef, label, score > 2),
    ]:
        print(" ", metric.__name__, metric(truth, output, sample_weight=weights))
    print("  macro_f1", metrics.f1_score(gold, guess, average="macro", sample_weight=weights))
print("certain and wrong", metrics.log_loss([1, 0, 1], [0.0, 0.5, 0.5]))
print("kendall", stats.kendalltau(score, gold).statistic)

i = np.arange(14)
x, group = i * i % 11 + 3 * (i % 2), i % 2
treated, control = x[group == 1], x[group == 0]
everything = stats.PermutationMethod(n_resamples=np.inf)
for alternative in ("two-sided", "greater"):
    test = stats.mannwhitneyu(treated, control, alternative=alternative, method=everything)
    print("rank sum", alternative, test.statistic / 49 - 0.5, test.pvalue)
# SciPy's alternatives speak of the distribution functions, and so have the other names.
for alternative in ("two-sided", "less"):
    test = stats.ks_2samp(treated + np.sin(i[1::2]), control + np.sin(i[::2]), alternative, "exact")
    print("ks", alternative, test.statistic, test.pvalue)
three = [x[:9][i[:9] // 3 == k] for k in range(3)]
kruskal = stats.permutation_test(
    three, lambda *groups: stats.kruskal(*groups).statistic, n_resamples=np.inf, alternative="greater"
)
print("kruskal", kruskal.pvalue)
print("kendall's test", stats.kendalltau(i[:7], i[:7] + 3 * np.sin(i[:7] ** 2), method="exact"))
