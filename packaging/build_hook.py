"""Puts both builds of the extension and the macros into the wheel, and names the wheel's platform.

On its own it builds with cargo, for this machine. `make wheel` on Linux has already linked the
builds in build/manylinux for an old glibc, and gives their tag in RESAMPLE_MANYLINUX_TAG.
"""

import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILE = "resample.duckdb_extension"
SCRIPTS = ["macros.sql", "report_macros.sql", "store_macros.sql"]
FOLDERS = {"main": "release", "portable": "portable"}


def build_with_cargo(root: Path) -> None:
    cargo = ["--release", "--locked", "--manifest-path", str(root / "Cargo.toml")]
    try:
        subprocess.run(["cargo", "build", *cargo], check=True)
    except FileNotFoundError:
        raise RuntimeError("building duckdb-resample needs Rust, and cargo is not on the PATH") from None
    for build, folder in FOLDERS.items():
        path = root / "build" / folder / FILE
        subprocess.run(["cargo", "run", "--quiet", *cargo, "--bin", "package", "--", build, path], check=True)


def ask_rustc(*arguments: str) -> str:
    return subprocess.run(["rustc", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def platform_tag(rust_target: str) -> str:
    """The tag of a wheel whose library was built for that target."""
    if not rust_target.endswith("-apple-darwin"):
        return sysconfig.get_platform().replace("-", "_").replace(".", "_")
    # Python for macOS often says universal2 of itself, but our library has one architecture.
    architecture = rust_target.split("-")[0].replace("aarch64", "arm64")
    _, oldest_macos = ask_rustc("--print", "deployment-target", "--target", rust_target).split("=")
    major, minor = oldest_macos.split(".")[:2]
    # From macOS 11 on, pip knows only tags whose minor version is 0.
    return f"macosx_{major}_{minor if major == '10' else 0}_{architecture}"


class BuildExtension(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if tag := os.environ.get("RESAMPLE_MANYLINUX_TAG"):
            builds = root / "build/manylinux"
        else:
            build_with_cargo(root)
            builds, tag = root / "build", platform_tag(ask_rustc("--print", "host-tuple"))
        for folder in FOLDERS.values():
            build_data["force_include"][str(builds / folder / FILE)] = f"duckdb_resample/{folder}/{FILE}"
        for script in SCRIPTS:
            build_data["force_include"][str(root / "sql" / script)] = f"duckdb_resample/{script}"
        build_data.update(pure_python=False, tag=f"py3-none-{tag}")
