# The entry for DuckDB's community extensions. It has not been submitted: `repo` is to be filled in
# once the project has a public home, as are the maintainers' GitHub handles.
extension:
  name: resample
  description: Bootstrap, jackknife and permutation methods as aggregates, for error bars and p-values in SQL
  version: 0.3.0
  language: Rust
  build: cargo
  license: MIT
  requires_toolchains: "rust;python3"
  excluded_platforms: "wasm_mvp;wasm_eh;wasm_threads"
  maintainers: []

repo:
  github: ""
  ref: ""

docs:
  hello_world: |
    SELECT boot_se(x), bca_ci(x, 'median', 0.9), perm_test(x, x % 2) FROM range(100) t(x);
  extended_description: |
    Standard errors, confidence intervals and tests for any statistic that a small subset of SQL can
    write, with arms, clusters, strata and series. The same rows and seed give the same bits.
