# The sizes in tests/sql/plan.test, for both arms together.
print(c(
  2 * power.t.test(delta = 0.1, sd = 2, power = 0.8)$n,
  2 * power.t.test(delta = 2, sd = 2, power = 0.8)$n,
  2 * power.t.test(delta = 0.1, sd = 2, power = 0.9, sig.level = 0.01, alternative = "one.sided")$n,
  power.t.test(n = 500, sd = 2, power = 0.8, tol = 1e-9)$delta,
  2 * power.prop.test(p1 = 0.2, p2 = 0.22, power = 0.8)$n,
  2 * power.prop.test(p1 = 0.2, p2 = 0.18, power = 0.8)$n
), digits = 8)
