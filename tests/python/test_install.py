"""Each way to install, from outside the checkout."""

import os
import shutil
import sys

import duckdb
import pytest
from conftest import MAIN, PORTABLE, ROOT, connect, run
from installing import QUERY, USE, compile_and_install, install, with_duckdb

VERSIONS = ["1.4.5", "1.5.6", "2.0.0", "2.0.1"]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    [wheel] = (ROOT / "build/wheel").glob("*.whl")
    return install(wheel, tmp_path_factory.mktemp("wheel"))


@pytest.mark.parametrize("version", VERSIONS)
def test_the_wheel_picks_the_build_for_the_installed_duckdb(python, version, tmp_path):
    script = f"{USE}; import duckdb; print(duckdb.__version__, duckdb_resample.path().split({os.sep!r})[-2])"
    build = "release" if version == "2.0.1" else "portable"
    assert (
        run([python, "-c", script], cwd=tmp_path, env=with_duckdb(version)) == f"[(0.05,)]\n{version} {build}"
    )


@pytest.mark.parametrize("version", ["1.4.5", "2.0.1"])
def test_load_works_twice_on_a_read_only_file_and_explains_the_unsigned_setting(python, version, tmp_path):
    script = f"""
import duckdb, duckdb_resample
try:
    duckdb_resample.load(plain := duckdb.connect("data.duckdb"))
except RuntimeError as error:
    print("allow_unsigned_extensions" in str(error))
plain.close()
connection = duckdb_resample.connect("data.duckdb", read_only=True, config={{"threads": 1}})
print(duckdb_resample.load(connection.cursor()).execute({QUERY!r}).fetchall())
"""
    assert run([python, "-c", script], cwd=tmp_path, env=with_duckdb(version)) == "True\n[(0.05,)]"


def examples():
    """The example of each of our functions whose result can be repeated."""
    query = "SELECT DISTINCT examples[1] FROM duckdb_functions() WHERE stability != 'VOLATILE'"
    ours, duckdbs = (set(connection.sql(query).fetchall()) for connection in (connect(), duckdb.connect()))
    return sorted(example for (example,) in ours - duckdbs)


@pytest.mark.parametrize(("version", "ordinary"), [("2.0.1", MAIN), ("1.5.6", PORTABLE)])
def test_the_wheel_gives_the_bits_of_the_ordinary_build(python, version, ordinary, tmp_path):
    large = """SELECT bca_ci(x, {reps: 100}), bca_ci(x, 'median'), perm_test(x, i % 2, {reps: 100})
               FROM (SELECT i, sin(i) AS x FROM range(200003) t(i))"""
    queries = [f"SELECT md5(t::VARCHAR) FROM ({query}) t" for query in [*examples(), large]]

    def hashes(extension):
        script = f"""
import duckdb, duckdb_resample
connection = duckdb.connect(config={{"allow_unsigned_extensions": "true"}})
connection.load_extension({extension})
if duckdb.__version__.startswith("1."):
    connection.execute(open({str(ROOT / "sql/macros.sql")!r}, encoding="utf-8").read())
connection.execute("SET enable_progress_bar = false")
for query in {queries!r}:
    print(connection.sql(query).fetchall())
"""
        return run([python, "-c", script], cwd=tmp_path, env=with_duckdb(version)).splitlines()

    expected = hashes(repr(str(ordinary)))
    assert len(expected) == len(queries) and len(set(expected)) > 30
    assert hashes("duckdb_resample.path()") == expected


def test_pip_installs_from_a_git_repository(tmp_path):
    # A repository of the files as they are now, whether or not they are committed.
    copy = tmp_path / "repository"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "target", "corpus"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
        run([*git, *command], cwd=copy)
    python = compile_and_install(f"git+{copy.as_uri()}", tmp_path)
    assert run([python, "-c", USE], cwd=tmp_path) == "[(0.05,)]"


@pytest.mark.parametrize("version", VERSIONS)
def test_duckdb_installs_from_the_repository(version, tmp_path):
    script = f"""
import duckdb
config = {{"allow_unsigned_extensions": "true", "extension_directory": "extensions"}}
connection = duckdb.connect(config=config)
connection.execute("INSTALL resample FROM '{ROOT / "build/dist"}'; LOAD resample")
print(connection.sql("SELECT list_perm_test([1, 2, 3, 4, 5, 6], [0, 0, 0, 1, 1, 1]).p_value").fetchall())
print(connection.sql("FROM duckdb_settings() WHERE name = 'resample_reps'").fetchall() != [])
"""
    found = run([sys.executable, "-c", script], cwd=tmp_path, env=with_duckdb(version))
    assert found == f"[(0.1,)]\n{version == '2.0.1'}"
