"""Saved calls and stored macros, from one version of DuckDB to another."""

import os
import sys
import zipfile

import pytest
from conftest import MAIN, ROOT

sys.path.append(str(ROOT / "tests/clients"))
from support import NAMED, REPORT, RIGHT, TABLE, environment, prepare, python, read, run, true_readout  # noqa: E402

VERSIONS = ["1.4.5", "1.5.6", "2.0.0", "2.0.1"]
SCRIPT = ROOT / "sql/store_macros.sql"
SHELL = os.environ.get("DUCKDB", "build/shell-2.0.1/duckdb_cli/duckdb")


def test_the_tests_of_one_version_pass_on_the_main_build():
    files = [
        f"tests/clients/test_{name}.py"
        for name in ("lost_names", "mend_views", "stored_macros", "sqlalchemy")
    ]
    run([sys.executable, "-m", "pytest", "--quiet", *files], cwd=ROOT, env=environment("2.0.1"))


@pytest.mark.parametrize("writer", ["1.4.5", "2.0.1"])
def test_a_prepared_file_gives_the_same_numbers_on_every_version_after_load_alone(writer, tmp_path):
    file = tmp_path / "bi.duckdb"
    prepare(writer, file)
    before, expected = file.read_bytes(), [*[[(RIGHT,)]] * 4, true_readout()]
    for reader in VERSIONS:
        queries = f"SELECT {NAMED} FROM t", REPORT, "FROM ratio", "FROM report", "FROM readout"
        assert read(reader, file, *queries) == expected, reader
    assert file.read_bytes() == before


def test_a_report_in_a_1_x_file_keeps_its_names_without_stored_macros(tmp_path):
    opening = f"connection = duckdb_resample.connect({str(tmp_path / 'old.duckdb')!r})\n"
    saving = f"CREATE TABLE t AS {TABLE}; CREATE VIEW report AS {REPORT}"
    python("1.5.6", f"{opening}connection.execute({saving!r}).close()")
    for reader in VERSIONS[1:]:
        assert python(reader, f"{opening}print(connection.execute('FROM report').fetchall())") == [
            (RIGHT,)
        ], reader


def test_a_shell_that_goes_on_after_the_scripts_refusal_keeps_the_users_macro():
    session = f"""
.bail off
LOAD '{MAIN.as_posix()}';
.read '{SCRIPT.as_posix()}'
CREATE OR REPLACE MACRO jack_se(x) AS 'mine';
{SCRIPT.read_text()}
SELECT jack_se(1), memory.main.{NAMED} FROM ({TABLE});
"""
    printed = run([SHELL, "-unsigned", "-list", "-noheader"], succeeds=False, input=session, cwd=ROOT)
    assert printed.startswith(f"Storing the macros in memory\nmine|{RIGHT}\n")
    assert "main.jack_se is not one of resample's" in printed


def test_the_wheel_and_the_repository_ship_the_script():
    [wheel] = (ROOT / "build/wheel").glob("*.whl")
    assert zipfile.ZipFile(wheel).read("duckdb_resample/store_macros.sql") == SCRIPT.read_bytes()
    assert (ROOT / "build/dist/store_macros.sql").read_bytes() == SCRIPT.read_bytes()
