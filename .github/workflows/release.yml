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
        include:
          - { runner: ubuntu-24.04, tag: manylinux_2_17_x86_64 }
          - { runner: ubuntu-24.04-arm, tag: manylinux_2_17_aarch64 }
          - { runner: macos-15-intel, tag: macosx_10_12_x86_64 }
          - { runner: macos-15, tag: macosx_11_0_arm64 }
          - { runner: windows-2025, tag: win_amd64 }
          - { runner: windows-11-arm, tag: win_arm64 }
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
      - name: Build for an old glibc, and check the packages
        if: runner.os == 'Linux'
        run: |
          make test-publish
          python packaging/repository.py build/dist build/manylinux
      # The wheel's build also leaves both extensions in build/, so these systems need no make.
      - name: Build
        if: runner.os != 'Linux'
        run: |
          python -m pip wheel --no-deps --wheel-dir build/wheel .
          python packaging/repository.py build/dist
      - name: Check the wheel's tag, and the installed wheel against the book
        env:
          TAG: ${{ matrix.tag }}
        run: |
          ls build/wheel
          python -m pip install build/wheel/*-py3-none-"$TAG".whl
          python -c "
          import duckdb_resample
          query = '''SELECT perm_test(days, \"group\", {alternative: 'greater', reps: 11440}).p_value FROM 'tests/data/mouse.csv' '''
          assert duckdb_resample.connect().sql(query).fetchall() == [(1608 / 11440,)]"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.tag }}
          path: |
            build/dist
            build/wheel
      - uses: actions/upload-artifact@v4
        if: matrix.tag == 'manylinux_2_17_x86_64'
        with:
          name: sdist
          path: build/sdist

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
      - run: gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" repository.tar.gz wheel/*.whl duckdb_resample-*.tar.gz
        env:
          GH_TOKEN: ${{ github.token }}
