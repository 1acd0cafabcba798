# Prints the expected values in tests/sql/{weights,survival,glm}.test.
# Run it with Rscript from the repository's root, with survey, survival and sandwich installed.
suppressMessages({library(survey); library(survival); library(sandwich)})
options(digits = 10, warn = -1)
show <- function(name, ...) cat(name, ":", c(...), "\n")
with_error <- function(name, result) show(name, coef(result), SE(result))

# Ten strata of three clusters. The weights and the strata both follow the values.
i <- 0:599
d <- data.frame(u = i %/% 20, h = i %/% 60, z = cos(i), arm = as.integer((i * i) %% 7 < 2))
d$w <- 1 + (i * i) %% 11 + 3 * d$h
d$x <- d$h + 2 * sin(d$u * d$u) + d$z * (1 + d$w / 10) + sin(i * i) + d$arm
d$grade <- (i * i) %% 5 + d$h %/% 3
d$ill <- as.integer(sin(i * i * 7) + d$z / 2 + sin(d$u) / 2 > 0.3)
d$visits <- floor(exp(1 + d$z / 2 + sin(i * i * 3) + sin(d$u) / 3))
design <- svydesign(~u, strata = ~h, weights = ~w, data = d)

with_error("mean", svymean(~x, design))
with_error("mean of rows", svymean(~x, svydesign(~1, weights = ~w, data = d)))
with_error("total", svytotal(~x, design))
with_error("ratio", svyratio(~x, ~visits, design))
with_error("subgroup's total", svytotal(~x, subset(design, z > 0.9)))
with_error("subgroup's mean", svymean(~x, subset(design, z > 0.9)))
with_error("variance", svyvar(~x, design))
with_error("difference", svyglm(x ~ arm, design))
with_error("regression", svyglm(x ~ z + arm, design))
with_error("logistic", svyglm(ill ~ z + arm, design, family = quasibinomial(), epsilon = 1e-14))
with_error("poisson", svyglm(visits ~ z + arm, design, family = quasipoisson(), epsilon = 1e-14))
show("quantiles of grades", coef(svyquantile(~grade, design, c(0.25, 0.5, 0.9))))
quantiles <- svyquantile(~x, design, c(0.25, 0.5, 0.9))
show("quantiles", coef(quantiles), confint(quantiles))
show("proportion", confint(svyciprop(~ill, design, method = "beta")))

# Times with ties, some of them between events and censored rows.
i <- 0:79
s <- data.frame(time = 1 + (i * i) %% 37, event = as.integer(i %% 3 != 1), w = 1 + i %% 4)
curve <- survfit(Surv(time, event) ~ 1, s)
at <- summary(curve, times = 13)
show("survival", at$surv, at$std.err)
show("restricted mean, its error, median", summary(curve, rmean = 30)$table[c("rmean", "se(rmean)", "median")])
weighted <- svykm(Surv(time, event) ~ 1, svydesign(~1, weights = ~w, data = s))
show("weighted survival", weighted$surv[findInterval(13, weighted$time)])
show("median on a flat", summary(survfit(Surv(1:4, rep(1, 4)) ~ 1))$table["median"])

for (fit in list(glm(ill ~ z + arm, binomial, d, epsilon = 1e-14), glm(visits ~ z + arm, poisson, d, epsilon = 1e-14))) {
  show(fit$family$family, coef(fit), sqrt(diag(sandwich(fit))))
  show("  model's errors", sqrt(diag(vcov(fit))))
  show("  HC2", sqrt(diag(vcovHC(fit, type = "HC2"))))
  left_out <- sapply(1:600, function(row) coef(glm(fit$formula, fit$family, d[-row, ], epsilon = 1e-14))[2])
  show("  jackknife's error and bias", sqrt(599 / 600 * sum((left_out - mean(left_out))^2)), 599 * (mean(left_out) - coef(fit)[2]))
}

# Parametric ABC from numerical derivatives of the slope as a function of the sufficient statistics.
abc <- function(x, y, family, chances) {
  slope <- function(sums) {
    beta <- coef(glm.fit(x, y, family = family))
    for (step in 1:50) {
      mean <- drop(family$linkinv(x %*% beta))
      beta <- beta + drop(solve(crossprod(x, x * family$variance(mean)), sums - crossprod(x, mean)))
    }
    beta[2]
  }
  beta <- coef(glm.fit(x, y, family = family, control = list(epsilon = 1e-14)))
  sums <- drop(crossprod(x, y))
  covariance <- crossprod(x, x * family$variance(drop(family$linkinv(x %*% beta))))
  step <- 1e-3
  bend <- function(f) (f(step) - 2 * f(0) + f(-step)) / step^2
  gradient <- apply(diag(ncol(x)), 1, function(e) (slope(sums + step * e) - slope(sums - step * e)) / (2 * step))
  se <- sqrt(drop(gradient %*% covariance %*% gradient))
  direction <- drop(covariance %*% gradient) / se
  a <- bend(function(e) sum(gradient * crossprod(x, family$linkinv(x %*% (beta + e * gradient / se))))) / (6 * se)
  curvature <- bend(function(e) slope(sums + e * direction)) / (2 * se)
  bias <- sum(apply(chol(covariance), 1, function(axis) bend(function(e) slope(sums + e * axis)))) / 2
  w <- qnorm(2 * pnorm(a) * pnorm(curvature - bias / se)) + qnorm(chances)
  sapply(w / (1 - a * w)^2, function(lambda) slope(sums + lambda * direction))
}
few <- d[1:40, ]
show("ABC, bernoulli", abc(cbind(1, few$z, few$arm), few$ill, binomial(), c(0.025, 0.975)))
show("ABC, poisson", abc(cbind(1, few$z, few$arm), few$visits, poisson(), c(0.025, 0.975)))
