"""The steps of DuckDB's community build, in its order and with its variables."""

import os
import re
import shutil
import subprocess
import sys

import duckdb
import pytest
import yaml
from conftest import MAIN, PORTABLE, ROOT, run
from installing import with_duckdb

UPLOADED = ROOT / "build/release/extension/resample/resample.duckdb_extension"
ENTRY = yaml.safe_load((ROOT / "packaging/community/description.yml").read_text())
[(PLATFORM,)] = duckdb.sql("PRAGMA platform").fetchall()
PINNED = "v2.0.1"


@pytest.fixture(autouse=True)
def unconfigured():
    shutil.rmtree(ROOT / "build/community", ignore_errors=True)
    UPLOADED.unlink(missing_ok=True)


def environment(**variables):
    return os.environ | {"DUCKDB_PLATFORM": PLATFORM} | variables


def make(*arguments, **variables):
    return run(["make", *arguments], cwd=ROOT, env=environment(**variables))


def failure(command, **variables):
    done = subprocess.run(command, cwd=ROOT, env=environment(**variables), capture_output=True, text=True)
    assert done.returncode != 0, done.stdout
    return done.stderr


def uploaded_build():
    return {MAIN.read_bytes(): "main", PORTABLE.read_bytes(): "portable"}[UPLOADED.read_bytes()]


@pytest.mark.parametrize(
    ("version", "build", "tested_on"),
    [
        ("v1.4.5", "portable", "1.4.5"),
        ("v1.5.6", "portable", "1.5.6"),
        ("v2.0.0", "portable", "2.0.0"),
        (PINNED, "main", "2.0.1"),
        ("main", "portable", "2.0.1"),
    ],
)
def test_the_linux_steps_build_and_test_what_suits_the_version(version, build, tested_on):
    outside = {"DUCKDB_GIT_VERSION": version, "LINUX_CI_IN_DOCKER": "0"}
    inside = outside | {"LINUX_CI_IN_DOCKER": "1"}
    make("set_duckdb_version", DUCKDB_GIT_VERSION=version)
    make("configure_ci", **outside)
    for target in ["configure_ci", "release", "test_release"]:
        make(target, **inside)
    assert f"records passed on DuckDB {tested_on}" in make("test_release", **outside)
    assert uploaded_build() == build


@pytest.mark.parametrize(
    ("version", "tag", "build"),
    [
        (PINNED, None, "main"),
        (PINNED, PINNED, "main"),
        (PINNED, "v2.0.2", "portable"),
        ("main", PINNED, "portable"),
        ("", PINNED, "portable"),
        ("v2.0.10", None, "portable"),
    ],
)
def test_a_build_step_that_is_told_no_version_follows_the_steps_before_it(version, tag, build):
    make("set_duckdb_version", DUCKDB_GIT_VERSION=version)
    if tag:
        make("set_duckdb_tag", DUCKDB_TAG=tag)
    make("configure_ci", DUCKDB_GIT_VERSION=version)
    make("release")
    assert uploaded_build() == build


def test_an_unknown_version_gets_the_portable_build():
    make("release")
    assert uploaded_build() == "portable"


def test_a_version_in_the_environment_overrides_the_one_written_down():
    make("configure_ci", DUCKDB_GIT_VERSION=PINNED)
    make("release", DUCKDB_GIT_VERSION="v1.5.6")
    assert uploaded_build() == "portable"


@pytest.mark.parametrize(
    ("platform", "host", "library"),
    [
        ("osx_amd64", "aarch64-apple-darwin", "x86_64-apple-darwin/release/libresample.dylib"),
        ("windows_amd64_mingw", "x86_64-pc-windows-msvc", "x86_64-pc-windows-msvc/release/resample.dll"),
        ("windows_amd64_mingw", "x86_64-unknown-linux-gnu", "x86_64-pc-windows-gnu/release/resample.dll"),
    ],
)
def test_a_cross_build_plans_to_stamp_the_library_of_its_target(platform, host, library):
    plan = make("--dry-run", "release", f"RUST_HOST={host}", DUCKDB_PLATFORM=platform)
    assert f"--target {library.split('/')[0]}\n" in plan
    assert f"portable {UPLOADED.relative_to(ROOT)} target/{library} {platform}\n" in plan


@pytest.mark.parametrize("target", ["configure_ci", "release", "test_release"])
def test_an_unsupported_platform_is_refused(target):
    message = failure(["make", target], DUCKDB_PLATFORM="wasm_eh")
    assert "DUCKDB_PLATFORM is 'wasm_eh', but must be one of: linux_amd64" in message
    assert not UPLOADED.exists()


def test_the_test_step_fails_on_a_build_for_another_version():
    make("release", DUCKDB_GIT_VERSION=PINNED)
    assert "failed on DuckDB 1.5.6" in failure(["make", "test_release"], DUCKDB_GIT_VERSION="v1.5.6")


@pytest.mark.parametrize(
    ("record", "problem"),
    [
        ("query I\nSELECT 1\n----\n2", "the result was\n1"),
        ("query I\nSELECT nothing\n----\nnothing", "Binder Error"),
        ("statement error\nSELECT 1\n----\nBinder Error", "did not fail"),
        ("statement error\nSELECT nothing\n----\nParser Error", "Binder Error"),
        ("loop i 0 2", "not supported"),
        ("# A comment.", "holds no tests"),
    ],
)
def test_the_runner_fails_on_a_wrong_record(record, problem, tmp_path):
    (tmp_path / "wrong.test").write_text(record)
    assert problem in failure([sys.executable, "packaging/community/run_tests.py", MAIN, tmp_path])


@pytest.mark.parametrize("version", ["1.4.5", "1.5.6", "2.0.0", "2.0.1"])
def test_the_example_of_the_entry_runs_after_load_alone(version):
    make("release", DUCKDB_GIT_VERSION=f"v{version}")
    script = f"""
import duckdb
connection = duckdb.connect(config={{"allow_unsigned_extensions": "true"}})
connection.load_extension({str(UPLOADED)!r})
[(se, interval, test)] = connection.execute({ENTRY["docs"]["hello_world"]!r}).fetchall()
print(se > 0, interval["estimate"], interval["level"], 0 < test["p_value"] <= 1)
"""
    assert run([sys.executable, "-c", script], env=with_duckdb(version)) == "True 49.5 0.9 True"


def test_the_entry_excludes_each_default_platform_that_make_refuses():
    built_by_default = ["linux_amd64", "linux_amd64_musl", "linux_arm64", "osx_amd64", "osx_arm64"]
    built_by_default += ["wasm_eh", "wasm_mvp", "wasm_threads", "windows_amd64", "windows_amd64_mingw"]
    message = failure(["make", "configure_ci"], DUCKDB_PLATFORM="")
    supported = re.findall(r"\w+", message.split("must be one of:")[1])
    excluded = ENTRY["extension"]["excluded_platforms"].split(";")
    assert set(built_by_default) - set(supported) <= set(excluded)


def test_the_entry_names_the_version_of_the_crate():
    versions = re.findall(r'^version = "(.+)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)
    assert versions == [ENTRY["extension"]["version"]]
