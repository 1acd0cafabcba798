# Prints the expected values in tests/sql/{covariance,defaults}.test.
# Run it with Rscript from the repository's root, with survey, sandwich and coin installed.
suppressMessages({library(survey); library(sandwich); library(coin)})
options(digits = 10, warn = -1)
show <- function(name, ...) cat(name, ":", c(...), "\n")

i <- 0:99
pairs <- svydesign(~1, strata = ~h, data = data.frame(x = (i * i) %% 17, h = i %/% 2))
show("strata of two", SE(svymean(~x, pairs)), confint(svymean(~x, pairs), df = degf(pairs)))

# Twelve strata of two clusters, each with rows in both arms.
i <- 0:599
u <- i %/% 25
d <- data.frame(u = u, h = u %/% 2, arm = as.integer((i * i) %% 7 < 2 + u %% 3))
d$x <- 10 * d$h + 3 * sin(u * u) * d$arm + cos(i)
test <- svyttest(x ~ arm, svydesign(~u, strata = ~h, data = d))
show("survey difference", test$estimate, test$estimate / test$statistic)

d <- subset(expand.grid(u = 0:299, p = 0:1), u %% 3 != p)
d$signed <- (10 + sin(d$u + d$p)) * (2 * d$p - 1)
show("total of shared users", SE(svytotal(~signed, svydesign(~u, data = d))))

hormone <- read.csv("tests/data/hormone.csv")
show("HC2", sqrt(diag(vcovHC(lm(amount ~ hours, hormone), type = "HC2"))))

# Bell and McCaffrey's error and limits, from the full matrices.
bell_mccaffrey <- function(x, y, cluster, k) {
  bread <- solve(crossprod(x))
  residual_maker <- diag(nrow(x)) - x %*% bread %*% t(x)
  columns <- sapply(split(seq_along(y), cluster), function(rows) {
    own <- eigen(residual_maker[rows, rows], symmetric = TRUE)
    root <- own$vectors %*% (ifelse(own$values > 1e-9, abs(own$values)^-0.5, 0) * t(own$vectors))
    residual_maker[, rows, drop = FALSE] %*% root %*% x[rows, , drop = FALSE] %*% bread[, k]
  })
  values <- crossprod(columns, y)
  se <- sqrt(sum((values - mean(values))^2))
  covariance <- crossprod(columns)
  freedom <- sum(diag(covariance))^2 / sum(covariance^2)
  c(se, (bread %*% crossprod(x, y))[k] + c(-1, 1) * qt(0.975, freedom) * se)
}
i <- 0:143
g <- floor(sqrt(i))
y <- sin(g * g) + cos(i)
show("unequal clusters, mean", bell_mccaffrey(matrix(1, 144), y, g, 1))
show("unequal clusters, three treated", bell_mccaffrey(cbind(1, g %% 4 == 1), y, g, 2))

d <- expand.grid(year = 0:5, state = 0:19)
d$post <- as.integer(d$state < 8 & d$year > 2)
d$y <- d$state + d$year + d$post + sin(d$state * d$state * d$year)
x <- model.matrix(~ post + factor(state) + factor(year), d)
show("difference in differences", bell_mccaffrey(x, d$y, d$state, 2))

means <- ((0:9) * 7) %% 10
show("one treated cluster", t.test(means[1], means[-1], var.equal = TRUE)$conf.int)
show("three values", t.test(c(1, 2, 6))$conf.int)
i <- 0:39
show("paired times", t.test((i * i) %% 17)$statistic)

i <- 0:23
g <- ifelse(i < 12, i %% 2 * 2, i %% 3)
set.seed(1)
blocked <- data.frame(x = 10 * (i %% 2) - g, g = factor(g), h = factor(i %% 2))
show("three groups in strata", pvalue(oneway_test(x ~ g | h, blocked, distribution = approximate(1e6))))

show("one of 1000 against 0.004", prop.test(1, 1000, 0.004, correct = FALSE)$p.value)
show("three events against none", fisher.test(matrix(c(3, 297, 0, 300), 2))$p.value)
show("one of 100", prop.test(1, 100, correct = FALSE)$conf.int)

# Wilson's limits at the effective number of rows, with Student's t.
i <- 0:399
hit <- (i %% 10) < ((i %/% 10)^2 %% 7)
share <- svymean(~hit, svydesign(~u, data = data.frame(hit = as.numeric(hit), u = i %/% 10)))
rows <- var(hit) / as.numeric(SE(share))^2
show("clustered proportion", prop.test(mean(hit) * rows, rows, conf.level = 2 * pnorm(qt(0.975, 39)) - 1, correct = FALSE)$conf.int)

# Newcombe's limits for an AUC of 1, with ten of each class.
variance <- function(a) a * (1 - a) * (1 + 9 * ((1 - a) / (2 - a) + a / (1 + a))) / 100
show("separated classes", uniroot(function(a) 1 - a - qt(0.975, 9) * sqrt(variance(a)), c(0.1, 0.99), tol = 1e-12)$root)

# The cosine variance of a series.
x <- read.csv("tests/data/lutenizing_hormone.csv")$level
n <- length(x)
r <- acf(x, plot = FALSE)$acf[2]
r <- r + 1.5 * (1 + 3 * r) / n
frequencies <- pi * seq_len(round(n^(2 / 3) / 3)) / n
power <- sapply(frequencies, function(w) sum(x * cos(w * (seq_len(n) - 0.5)))^2 * 2 / n)
se <- sqrt(mean(power * Mod(1 - r * exp(1i * frequencies))^2 / (1 - r)^2) / n)
show("series", se, mean(x) + c(-1, 1) * qt(0.975, length(frequencies)) * se)

# The power of Newcombe's interval, by enumeration.
wilson <- function(k) suppressWarnings(prop.test(k, 100, correct = FALSE)$conf.int)
reach <- t(sapply(0:100, function(k) abs(wilson(k) - k / 100)))
excludes <- outer(1:101, 1:101, function(a, b) (b - a) / 100 > sqrt(reach[b, 1]^2 + reach[a, 2]^2))
show("power", sum(outer(dbinom(0:100, 100, 0.02), dbinom(0:100, 100, 0.08)) * (excludes | t(excludes))))
