"""`package` stamps a library that was built for another platform, and names what is wrong with a call."""

import subprocess
import sys

import pytest
from conftest import ROOT, run

PACKAGE = ROOT / "target/release" / ("package.exe" if sys.platform == "win32" else "package")


@pytest.mark.parametrize(
    ("build", "abi", "version"), [("main", "C_STRUCT_UNSTABLE", "v2.0.1"), ("portable", "C_STRUCT", "v1.2.0")]
)
def test_the_footer_follows_the_library_and_names_the_platform(build, abi, version, tmp_path):
    (tmp_path / "library").write_bytes(b"code")
    run([PACKAGE, build, "folder/output", "library", "osx_arm64"], cwd=tmp_path)
    written = (tmp_path / "folder/output").read_bytes()
    code, footer = written[:-512], written[-512:]
    fields = [footer[start : start + 32].rstrip(b"\0").decode() for start in range(0, 256, 32)]
    assert (code, fields[3], fields[5], fields[6]) == (b"code", abi, version, "osx_arm64")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["release", "output"], 'main or portable, not "release"'),
        (["main", "output", "library"], "usage:"),
        (["main", "output", "missing", "linux_arm64"], "cannot read missing"),
        (["main", "output", "library", "aarch64-apple-darwin"], "a name like linux_arm64"),
        (["main", "output", "library", "a" * 33], "a name like linux_arm64"),
    ],
)
def test_a_wrong_call_writes_nothing_and_says_why(arguments, problem, tmp_path):
    (tmp_path / "library").write_bytes(b"code")
    done = subprocess.run([PACKAGE, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and problem in done.stderr
    assert not (tmp_path / "output").exists()
