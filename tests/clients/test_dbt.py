"""dbt itself, with the plugin and the profile that docs/clients.md gives. `make test-dbt` runs this."""

import json
import sys
from pathlib import Path

import pytest
from support import IN_STRUCT, NAMED, READOUT, REPORT, RIGHT, TABLE, environment, read, run, true_readout

PROJECT = {
    "dbt_project.yml": "{name: study, profile: study, flags: {send_anonymous_usage_stats: false}}",
    "models/t.sql": "{{ config(materialized='table') }}" + TABLE,
    "models/ratio.sql": f"SELECT {NAMED} AS ratio FROM {{{{ ref('t') }}}}",
    "models/readout.sql": "{{ config(schema='marts') }}" + READOUT + "FROM {{ ref('t') }}",
    "models/report.sql": REPORT.replace("'t'", "'{{ ref('t') }}'"),
    # A dbt test fails if it returns a row.
    "tests/view.sql": f"FROM {{{{ ref('ratio') }}}} WHERE ratio IS DISTINCT FROM {RIGHT}",
    "tests/call.sql": f"SELECT 1 FROM {{{{ ref('t') }}}} HAVING {IN_STRUCT} IS DISTINCT FROM {RIGHT}",
}


@pytest.fixture
def project(tmp_path):
    for name, text in PROJECT.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def write_profile(project, config, **more):
    plugin = {"module": "duckdb_resample.dbt", "config": config}
    output = {"type": "duckdb", "path": "study.duckdb", "threads": 4, "plugins": [plugin], **more}
    (project / "profiles.yml").write_text(
        json.dumps({"study": {"target": "dev", "outputs": {"dev": output}}})
    )


def dbt(version, project, *arguments, succeeds=True):
    command = [Path(sys.executable).with_name("dbt"), "--no-use-colors", *arguments]
    return run(command, succeeds, cwd=project, env=environment(version) | {"DO_NOT_TRACK": "1"})


def show(version, project, *arguments):
    return json.loads(dbt(version, project, "--quiet", "show", "--output", "json", *arguments))["show"]


def assert_builds_tests_and_shows(version, project):
    assert "PASS=6 WARN=0 ERROR=0" in dbt(version, project, "build")
    assert "PASS=2 WARN=0 ERROR=0" in dbt(version, project, "test")
    assert show(version, project, "--select", "ratio") == [{"ratio": RIGHT}]
    assert show(version, project, "--inline", "FROM {{ ref('report') }}") == [{"estimate": RIGHT}]


def test_a_file_built_on_1_5_needs_a_choice_and_then_means_the_same_on_2_0(project):
    write_profile(project, {})
    assert "the config {store_macros: true}" in dbt("1.5.6", project, "build", succeeds=False)

    write_profile(project, {"store_macros": True})
    assert_builds_tests_and_shows("1.5.6", project)
    assert "PASS=2 WARN=0 ERROR=0" in dbt("2.0.1", project, "test")
    for reader in ("1.5.6", "2.0.1"):
        found = read(reader, project / "study.duckdb", "FROM ratio", "FROM main_marts.readout")
        assert found == [[(RIGHT,)], true_readout()]


def test_a_file_built_on_2_0_gets_no_macros_and_obeys_the_profiles_settings(project):
    write_profile(project, {}, settings={"resample_reps": 300})
    assert_builds_tests_and_shows("2.0.1", project)
    query = "SELECT (bca_ci(x) FILTER (g = 1)).reps AS reps FROM {{ ref('t') }}"
    assert show("2.0.1", project, "--inline", query) == [{"reps": 300}]


def test_1_5_can_do_without_stored_macros(project):
    write_profile(project, {"store_macros": False})
    assert_builds_tests_and_shows("1.5.6", project)
    stored = "FROM duckdb_functions() WHERE database_name = 'study'"
    assert read("1.5.6", project / "study.duckdb", stored) == [[]]


def test_a_text_is_not_taken_for_true(project):
    write_profile(project, {"store_macros": "false"})
    assert "store_macros must be true or false, not 'false'" in dbt("2.0.1", project, "build", succeeds=False)
