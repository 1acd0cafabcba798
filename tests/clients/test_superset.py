"""Superset on the loopback address, through the API that its pages use. `make test-superset` runs this.

Its server sends no usage statistics. Its pages do, by an image, so none of them is opened.
"""

import json
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests
from support import NAMED, REPORT, RIGHT, UNSIGNED, environment, prepare, python, run, true_readout

SUPERSET = Path(sys.executable).with_name("superset")
PASSWORD = secrets.token_hex()
SECONDS_TO_START = 600


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """The variables of a new installation, which has one user."""
    home = tmp_path_factory.mktemp("superset")
    settings = {
        "SUPERSET_HOME": str(home),
        "SUPERSET_SECRET_KEY": secrets.token_hex(),
        "SCARF_ANALYTICS": "false",
    }
    user = "--username admin --firstname A --lastname B --email admin@localhost --password"
    for command in ("db upgrade", f"fab create-admin {user} {PASSWORD}", "init"):
        run([SUPERSET, *command.split()], env=environment("2.0.1") | settings)
    return settings


class Api:
    def __init__(self, port):
        self.address, self.session = f"http://127.0.0.1:{port}", requests.Session()
        self.session.trust_env = False

    def is_up(self):
        try:
            return self.session.get(f"{self.address}/health", timeout=60).ok
        except requests.ConnectionError:
            return False

    def log_in(self):
        token = self.call("security/login", username="admin", password=PASSWORD, provider="db")[
            "access_token"
        ]
        self.session.headers["Authorization"] = f"Bearer {token}"
        self.session.headers["X-CSRFToken"] = self.call("security/csrf_token/")["result"]

    def call(self, path, **body):
        url = f"{self.address}/api/v1/{path}"
        response = self.session.request("POST" if body else "GET", url, json=body or None, timeout=300)
        assert response.ok, response.text
        return response.json()


@pytest.fixture
def api(version, settings, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Superset's own database takes only one dataset of each name, so each server has a copy.
    settings = settings | {
        "SUPERSET_HOME": str(shutil.copytree(settings["SUPERSET_HOME"], tmp_path / "home"))
    }
    log = tmp_path / "server.log"
    command = [SUPERSET, "run", "--host", "127.0.0.1", "--port", str(port)]
    with (
        log.open("w") as output,
        subprocess.Popen(
            command, env=environment(version) | settings, stdout=output, stderr=output
        ) as server,
    ):
        try:
            api, deadline = Api(port), time.monotonic() + SECONDS_TO_START
            while not api.is_up():
                assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.5)
            api.log_in()
            yield api
        finally:
            server.terminate()


@pytest.mark.parametrize("version", ["1.5.6", "2.0.1"])
def test_a_chart_of_a_boot_table_view_and_sql_lab_give_the_right_numbers(version, api, tmp_path):
    file = tmp_path / "bi.duckdb"
    prepare("2.0.1", file)
    extension = python(version, "print(repr(duckdb_resample.path()))")
    arguments = {"read_only": True, "config": UNSIGNED, "preload_extensions": [f"'{extension}'"]}
    extra = json.dumps({"engine_params": {"connect_args": arguments}})
    database = api.call("database/", database_name=version, sqlalchemy_uri=f"duckdb:///{file}", extra=extra)[
        "id"
    ]
    dataset = api.call("dataset/", database=database, schema="bi.main", table_name="readout")["id"]

    # A bar for each metric's estimate and limits.
    bars = [
        {"expressionType": "SIMPLE", "aggregate": "MAX", "column": {"column_name": name}, "label": name}
        for name in ("estimate", "lower", "upper")
    ]
    query = {"columns": ["metric"], "metrics": bars}
    chart = api.call(
        "chart/",
        slice_name="Readout",
        viz_type="echarts_timeseries_bar",
        datasource_type="table",
        datasource_id=dataset,
        params=json.dumps({"x_axis": "metric", "metrics": bars}),
        query_context=json.dumps({"datasource": {"type": "table", "id": dataset}, "queries": [query]}),
    )["id"]
    [result] = api.call(f"chart/{chart}/data/")["result"]
    found = sorted((row["metric"], row["estimate"], row["lower"], row["upper"]) for row in result["data"])
    assert found == [(row[0], *row[8:11]) for row in true_readout()]

    sql = f"SELECT version() AS version, {NAMED} AS ratio, (SELECT estimate FROM report) AS saved FROM t"
    rows = api.call("sqllab/execute/", database_id=database, sql=sql, queryLimit=100)["data"]
    assert rows == [{"version": f"v{version}", "ratio": RIGHT, "saved": RIGHT}]
    assert api.call("sqllab/execute/", database_id=database, sql=REPORT, queryLimit=100)["data"] == [
        {"estimate": RIGHT}
    ]
