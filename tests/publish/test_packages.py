"""The wheel and the source distribution are ones that PyPI takes and pip can use."""

import os
import platform
import re
import sys
import zipfile

import pytest
from build_hook import platform_tag
from conftest import ROOT, run
from installing import USE, compile_and_install, with_duckdb

[WHEEL] = (ROOT / "build/wheel").glob("*.whl")
[SDIST] = (ROOT / "build/sdist").glob("*.tar.gz")

manylinux_only = pytest.mark.skipif(sys.platform != "linux", reason="manylinux is for Linux")


@manylinux_only
def test_auditwheel_finds_the_tag_that_the_wheel_claims():
    tag = f"manylinux_2_17_{platform.machine()}"
    assert WHEEL.name.endswith(f"-py3-none-{tag}.whl")
    report = " ".join(run([sys.executable, "-m", "auditwheel", "show", WHEEL]).split())
    assert re.findall(r'consistent with the following platform tag: "(\w+)"', report) == [tag]


@manylinux_only
def test_a_library_from_the_wheels_linker_can_catch_a_panic(tmp_path):
    # That linker brings its own unwinder. If it failed, a bug of ours would end the user's process.
    source = """#[no_mangle] pub extern "C" fn caught() -> i32 {
        std::panic::catch_unwind(|| panic!("on purpose")).is_err().into()
    }"""
    library = tmp_path / "libpanics.so"
    rustc = ["rustc", "-", "--crate-type", "cdylib", "-o", library]
    rustc += ["-C", "linker=packaging/zig-linker", "-C", "strip=debuginfo"]
    zig_target = f"{platform.machine()}-linux-gnu.2.17"
    run(rustc, input=source, cwd=ROOT, env=os.environ | {"ZIG_TARGET": zig_target})
    assert run([sys.executable, "-c", f"import ctypes; print(ctypes.CDLL('{library}').caught())"]) == "1"


def test_twine_accepts_both_packages():
    assert run([sys.executable, "-m", "twine", "check", "--strict", WHEEL, SDIST]).count("PASSED") == 2


def test_the_wheel_holds_every_script_of_macros():
    scripts = list(ROOT.glob("sql/*macros.sql"))
    assert scripts
    with zipfile.ZipFile(WHEEL) as wheel:
        for script in scripts:
            assert wheel.read(f"duckdb_resample/{script.name}") == script.read_bytes()


@pytest.mark.parametrize(
    ("target", "oldest_macos", "tag"),
    [
        ("aarch64-apple-darwin", "11.0", "macosx_11_0_arm64"),
        ("aarch64-apple-darwin", "14.2.1", "macosx_14_0_arm64"),
        ("x86_64-apple-darwin", "10.15", "macosx_10_15_x86_64"),
    ],
)
def test_a_macos_wheel_names_the_one_architecture_that_it_holds(target, oldest_macos, tag, monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: "macosx-10.13-universal2")
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", oldest_macos)
    assert platform_tag(target) == tag


def test_pip_builds_both_extensions_from_the_source_distribution(tmp_path):
    python = compile_and_install(SDIST, tmp_path)
    for version in ["1.5.6", "2.0.1"]:
        assert run([python, "-c", USE], cwd=tmp_path, env=with_duckdb(version)) == "[(0.05,)]"
