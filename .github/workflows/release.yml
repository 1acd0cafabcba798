name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-22.04, ubuntu-22.04-arm, macos-15-intel, macos-15, windows-2025, windows-11-arm]
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: dtolnay/rust-toolchain@stable
      # The wheel's build also leaves both extensions in build/, so no step needs make.
      - run: python -m pip wheel --no-deps --wheel-dir build/wheel .
      - run: python extension_config/repository.py build/dist
      - name: Check the installed wheel against the book
        run: |
          python -m pip install build/wheel/*.whl
          python -c "
          import duckdb_resample
          query = '''SELECT perm_test(days, \"group\", {alternative: 'greater', reps: 11440}).p_value FROM 'tests/data/mouse.csv' '''
          assert duckdb_resample.connect().sql(query).fetchall() == [(1608 / 11440,)]"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.runner }}
          path: |
            build/dist
            build/wheel

  draft:
    if: startsWith(github.ref, 'refs/tags/')
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: tar -czf repository.tar.gz -C dist .
      - run: gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" repository.tar.gz wheel/*.whl
        env:
          GH_TOKEN: ${{ github.token }}
