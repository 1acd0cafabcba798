"""Builds the extension with cargo, and puts both of its builds into the wheel."""

import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILE = "resample.duckdb_extension"


class BuildExtension(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        cargo = ["--release", "--locked", "--manifest-path", str(Path(self.root, "Cargo.toml"))]
        try:
            subprocess.run(["cargo", "build", *cargo], check=True)
        except FileNotFoundError:
            raise RuntimeError("building duckdb-resample needs Rust, and cargo is not on the PATH") from None
        for build, folder in [("main", "release"), ("portable", "portable")]:
            path = Path(self.root, "build", folder, FILE)
            subprocess.run(
                ["cargo", "run", "--quiet", *cargo, "--bin", "package", "--", build, path], check=True
            )
            build_data["force_include"][str(path)] = f"duckdb_resample/{folder}/{FILE}"
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
