# Prints the expected values in tests/sql/{crossed,replicate_weights,fpc,absorb,ratings}.test.
# Run it with Rscript from the repository's root, with survey and sandwich installed.
suppressMessages({library(survey); library(sandwich)})
options(digits = 12, warn = -1, survey.replicates.mse = TRUE)
show <- function(name, ...) cat(name, ":", c(...), "\n")
with_error <- function(name, result) show(name, coef(result), SE(result))

# Users and items. A third of the pairs have no row, and some have two.
i <- 0:1199
d <- data.frame(u = i %% 30, item = (i %/% 30) %% 32, z = cos(i))[(i * i) %% 11 > 2, ]
i <- i[(i * i) %% 11 > 2]
d$z <- d$z + sin(d$item * 3)
d$y <- sin(d$u * d$u) + cos(d$item * d$item) * (1 + d$z) + sin(i * i)
d$arm <- d$u %% 2
two_way <- function(fit) {
  one_way <- function(by) diag(vcovCL(fit, cluster = by, type = "HC2"))
  sqrt(pmax(one_way(d$u) + one_way(d$item) - one_way(paste(d$u, d$item)), one_way(d$u), one_way(d$item)))
}
for (formula in c(y ~ 1, y ~ z, y ~ arm)) show(deparse(formula), coef(lm(formula, d)), two_way(lm(formula, d)))
plain <- function(by) vcovCL(lm(y ~ 1, d), cluster = by, type = "HC0", cadjust = FALSE)
show("product bootstrap", sqrt(plain(d$u) + plain(d$item) + plain(paste(d$u, d$item))))

# Replicate weights, some of them negative.
i <- 0:299
s <- data.frame(w = 10 + (i * i) %% 13, z = cos(i), group = i %% 3, ill = as.integer(sin(i * i * 7) + cos(i) / 2 > 0.3))
s$x <- 5 + s$z + sin(i * i) + s$group
for (spread in c(0.5, 1.2)) {
  weights <- sapply(1:20, function(r) s$w * (1 + spread * sin((i %/% 5 + 1) * (r * r + 1))))
  design <- svrepdesign(data = s, weights = ~w, repweights = weights, type = "other", scale = 4 / 20, rscales = 1, mse = TRUE)
  show("spread", spread)
  with_error("  mean", svymean(~x, design))
  show("  limits", confint(svymean(~x, design), df = 19))
  with_error("  total", svytotal(~x, design))
  with_error("  ratio", svyratio(~ill, ~x, design))
  by_group <- svyby(~x, ~group, design, svymean, covmat = TRUE)
  with_error("  groups", by_group)
  with_error("  difference", svycontrast(by_group, c(-1, 1, 0)))
  if (spread > 1) break
  with_error("  regression", svyglm(x ~ z, design))
  with_error("  logistic", svyglm(ill ~ z, design, family = quasibinomial(), epsilon = 1e-14))
  show("  median", unlist(svyquantile(~x, design, 0.5)))
}

# Four strata of 15 clusters, out of 15, 20, 40 and 300.
s$c <- i %/% 5
s$h <- s$c %% 4
s$size <- c(15, 20, 40, 300)[s$h + 1]
s$x <- s$x + s$h + sin(s$c * s$c)
design <- svydesign(~c, strata = ~h, fpc = ~size, data = s)
with_error("fpc mean", svymean(~x, design))
with_error("fpc total", svytotal(~x, design))
with_error("fpc totals of groups", svyby(~x, ~ill, design, svytotal))
with_error("fpc of rows", svymean(~x, svydesign(~1, fpc = ~I(0 * x + 400), data = s)))

# A panel with gaps, and the same with none.
i <- 0:239
p <- data.frame(firm = i %/% 8, year = i %% 8, z = cos(i), w = 1 + i %% 3)
p$treated <- as.integer(p$firm < 10 & p$year >= 4)
p$y <- sin(p$firm * p$firm) * (1 + p$year / 4) + p$year^2 + p$treated + p$z + sin(i * i)
for (rows in list(p, p[(i * i) %% 11 > 0, ])) {
  fit <- lm(y ~ treated + z + factor(firm) + factor(year), rows)
  show("panel", coef(fit)[2:3], "HC2", sqrt(diag(vcovHC(fit, type = "HC2")))[2:3])
  show("  weighted", coef(update(fit, weights = w))[2:3])
}
p$events <- floor(p$w * exp(p$z / 2 + sin(i * i)))
fit <- glm(events ~ z, poisson, p, offset = log(w), epsilon = 1e-14)
show("exposure", coef(fit), sqrt(diag(vcovHC(fit, type = "HC2"))))

# Votes among five models, with ties.
i <- 0:1999
v <- data.frame(a = i %% 5, b = (i %% 5 + 1 + (i %/% 5) %% 4) %% 5, voter = i %/% 20)
lead <- (v$a - v$b) * (0.2 + 0.3 * sin(v$voter * v$voter)) + 2 * sin(i * i)
v$won <- ((lead > 0.2) + (lead > -0.2)) / 2
x <- outer(v$a, 0:4, "==") - outer(v$b, 0:4, "==")
centre <- contr.sum(5)
fit <- glm(v$won ~ 0 + I(x %*% centre), family = quasibinomial, epsilon = 1e-14)
show("ratings", centre %*% coef(fit))
show("  errors", sqrt(diag(centre %*% sandwich(fit) %*% t(centre))))
show("  by voter", sqrt(diag(centre %*% vcovCL(fit, cluster = v$voter) %*% t(centre))))
