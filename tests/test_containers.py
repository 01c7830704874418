"""What can be checked of the containers without a Docker engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from scripts.processes import serving
from smile_backend.cli import app

ROOT = Path(__file__).parents[1]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
DOCKERFILE = (ROOT / "Dockerfile").read_text()


@pytest.mark.parametrize("name", ["database", "server"])
def test_a_service_has_a_volume_a_health_check_and_no_built_in_password(name):
    service = COMPOSE["services"][name]
    assert service["volumes"][0].partition(":")[0] in COMPOSE["volumes"]
    assert service["healthcheck"]["test"]
    (password,) = [value for key, value in service["environment"].items() if "PASSWORD" in key]
    assert password.startswith("${SMILE_DATABASE_PASSWORD:?")


def test_nothing_runs_as_root():
    assert re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    assert COMPOSE["services"]["database"]["user"] == "postgres"


@pytest.mark.slow
def test_the_health_check_passes_on_a_server_and_fails_without_one(sqlite_home):
    check = COMPOSE["services"]["server"]["healthcheck"]["test"][1:]
    assert f"CMD {json.dumps(check)}" in DOCKERFILE
    with serving(sqlite_home) as server:
        command = [sys.executable, "-c", check[-1].replace("http://127.0.0.1:8000", server.url)]
        assert subprocess.run(command, check=False).returncode == 0
    assert subprocess.run(command, check=False, capture_output=True).returncode == 1


def test_workers_can_be_scaled_and_reach_the_store_but_not_the_database():
    worker, server = COMPOSE["services"]["worker"], COMPOSE["services"]["server"]
    assert not {"ports", "container_name"} & set(worker)
    assert worker["volumes"] == server["volumes"][1:]
    assert set(worker["environment"]) == {"SMILE_DASK_SCHEDULER", "SMILE_WORKERS"}
    assert worker["networks"] == ["cluster"]
    assert "networks" not in COMPOSE["services"]["database"]


@pytest.mark.parametrize("name", ["scheduler", "worker"])
def test_a_cluster_services_command_is_one_that_smile_takes(name):
    service = COMPOSE["services"][name]
    _, command, *arguments = service["command"]
    get_command(app).commands[command].make_context(command, arguments)
    assert service["profiles"] == ["cluster"]
