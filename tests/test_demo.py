"""`smile demo`, from a wheel that is installed away from the checkout."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx2
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from playwright.sync_api import expect

from scripts.processes import Server
from tests.support.recordings import noise_uv

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SOURCES = ("backend", "core", "frontend", "migrations", "scripts", "workers")
FILES = ("hatch_build.py", "pyproject.toml", "README.md")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source, site = folder / "source", folder / "site"
    unbuilt = shutil.ignore_patterns("node_modules", "ui", "__pycache__")
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=unbuilt)
    for name in FILES:
        shutil.copy(ROOT / name, source)
    (source / "frontend" / "node_modules").symlink_to(ROOT / "frontend" / "node_modules")
    build = ("build", "--wheel", "--no-isolation", "--outdir", folder, source)
    subprocess.run([sys.executable, "-m", *build], check=True)
    install = ("pip", "install", "--no-deps", "--no-index", "--target", site, *folder.glob("*.whl"))
    subprocess.run([sys.executable, "-m", *install], check=True)
    shutil.rmtree(source)
    return site


@contextmanager
def demo(installed, user_folder, *paths):
    """With an empty PATH, so no Node. Stopped as a user stops it."""
    variables = os.environ | {"PATH": "", "PYTHONPATH": str(installed), "HOME": str(user_folder)}
    with subprocess.Popen(
        [sys.executable, installed / "bin" / "smile", "demo", *paths, "--port", "0", "--json"],
        env=variables | {"SMILE_TRAINING_STEPS": "10"},
        cwd=user_folder,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            ready = json.loads(process.stdout.readline())
            httpx2.get(f"{ready['url']}/api/health", timeout=60, trust_env=False).raise_for_status()
            yield ready, Server(None, ready["url"], process)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def client_of(ready):
    return httpx2.Client(base_url=ready["url"], timeout=120, trust_env=False)


def jobs_of(ready):
    with client_of(ready) as client:
        client.get(ready["accounts"][0]["link"])
        return [(job["kind"], job["state"]) for job in client.get("/api/jobs").json()]


def test_the_wheel_carries_the_pages_the_migrations_and_the_first_model(installed):
    assert (installed / "smile_backend" / "ui" / "index.html").is_file()
    assert (installed / "smile_backend" / "migrations" / "env.py").is_file()
    assert list(installed.glob("smile_workers/**/*.safetensors"))


def test_the_simulated_demo_signs_in_says_so_on_every_page_and_starts_again_with_no_work(
    installed, tmp_path, visit
):
    with demo(installed, tmp_path) as (ready, server):
        assert {account["role"] for account in ready["accounts"]} == {"admin", "ml", "clinician"}
        page = visit(server, None)
        expect(page.get_by_text("simulated data")).to_be_visible()
        page.goto(ready["accounts"][0]["link"])
        links = page.get_by_role("navigation", name="Pages").get_by_role("link")
        expect(links.first).to_be_visible()
        for link in links.all():
            link.click()
            expect(page.get_by_text("Simulated data", exact=True)).to_be_visible()
        jobs = page.request.get("/api/jobs").json()
        page.goto("/rounds")
        expect(page.get_by_role("heading", name="Should we go on?")).to_be_visible()
        rounds = page.request.get("/api/rounds").json()
        page.close()
        clinicians = [each for each in ready["accounts"] if each["role"] == "clinician"]
        for account in clinicians:
            page = visit(server, None)
            page.goto(account["link"])
            readings = page.request.get("/api/readings?patient=sim2-001").json()
            own = [(r["patient"], r["stage"]) for r in readings if r["rater"] == account["name"]]
            assert own == [("sim2-001", "open")]
            assert page.request.get("/api/rounds/3/next").json()["remaining"] == 20
            patient = page.request.get("/api/patients/sim2-001/timeline").json()["patient"]
            assert (patient["files"], round(patient["hours"])) == (2, 3)
            page.close()
    assert all(account["password"] for account in clinicians)
    closed = [each["report"] for each in rounds if each["closed_at"]]
    assert [report["votes"] for report in closed] == [120, 120]
    assert all(report["macro_f1"] or report["audit"] for report in closed)
    assert {"import", "round-close", "refresh"} <= {job["kind"] for job in jobs}
    assert not (tmp_path / ".smile").exists()
    with demo(installed, tmp_path) as (again, _):
        assert jobs_of(again) == [(job["kind"], "done") for job in jobs]


def test_a_demo_of_files_serves_the_good_ones_and_claims_no_simulation(installed, tmp_path):
    pq.write_table(pa.table(noise_uv(20)), tmp_path / "p1_20000101_000000.parquet")
    (tmp_path / "broken.edf").write_bytes(b"not a recording")
    with (
        demo(installed, tmp_path, "p1_20000101_000000.parquet", "broken.edf") as (ready, _),
        client_of(ready) as client,
    ):
        account = ready["accounts"][2]
        body = {"name": account["name"], "password": account["password"]}
        assert client.post("/api/session", json=body).json()["simulated"] is False
        assert client.get("/api/eeg/p1_20000101_000000_000004").status_code == 200
