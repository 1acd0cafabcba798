# The entry for DuckDB's community extensions, to be submitted as extensions/resample/description.yml.
# It has not been submitted. Only the owner can fill in these three fields:
#
#   extension.maintainers  the maintainers' GitHub handles
#   repo.github            the public repository, as owner/name
#   repo.ref               the full hash of the commit to build
extension:
  name: resample
  description: Bootstrap, jackknife and permutation methods as aggregates, for error bars and p-values in SQL
  version: 0.4.0
  language: Rust
  build: cargo
  license: MIT
  requires_toolchains: "rust;python3"
  # packaging/community/community.mk builds neither Wasm nor musl. The build for DuckDB 1.4 tries musl unless it is excluded.
  excluded_platforms: "wasm_mvp;wasm_eh;wasm_threads;linux_amd64_musl;linux_arm64_musl"
  maintainers: []

repo:
  github: ""
  ref: ""

docs:
  hello_world: |
    SELECT list_boot_se(list(x)), list_bca_ci(list(x), 'median', 0.9), list_perm_test(list(x), list(x % 2))
    FROM range(100) t(x);
  extended_description: |
    Standard errors, confidence intervals and tests for any statistic that a small subset of SQL can
    write, with arms, clusters, strata and series. The same rows and seed give the same bits.

    The `list_` forms above work on every version. From DuckDB 2.0 on, each is also an aggregate, as in
    `boot_se(x)`. On 1.x, run `sql/macros.sql` from the extension's repository to get those names.
