"""The loop on a cluster: PostgreSQL, a bucket, a scheduler on TLS and two worker processes."""

import csv
import json
import os
import signal

import numpy as np
import pandas as pd
import psutil
import pytest

from scripts.processes import serving
from smile_backend.frozen.freezing import freeze
from smile_backend.jobs import dispatcher
from smile_backend.jobs.executors import LocalWorkers
from smile_backend.jobs.service import get_job
from smile_core.keys import SEGMENT_S, parse_key
from smile_workers.simulator.cohort import RICH, write_cohort
from tests.models.test_outside import FEW, HEADER, A, onnx_file, rows_of, write
from tests.support.cluster import dask_cluster, s3_server
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke
from tests.support.rounds import answer, items
from tests.support.uploads import upload
from tests.support.waiting import until

pytestmark = pytest.mark.slow

QUICK = {"training_steps": 10}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as (settings, _), s3_server() as (url, _):
        yield settings, url


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    write_cohort(folder, 8, 0.05, 0, RICH)
    return folder


def on_cluster(folder, cluster, postgres):
    settings, url = cluster
    store_url = url.replace("/smile?", f"/{folder.name}?")
    return open_home(folder, postgres.new_database(), store_url=store_url, **settings, **QUICK)


def run(home, *arguments):
    return json.loads(invoke(home, *arguments, "--json"))


@pytest.fixture
def kept_worker(monkeypatch):
    """Commands share one worker process, as a server's jobs do, and so import torch once."""
    workers = LocalWorkers(1)
    with monkeypatch.context() as patched:
        patched.setattr(workers, "close", lambda: None)
        patched.setattr(dispatcher, "LocalWorkers", lambda *_: workers)
        yield
    workers.close()


def true_label(ward, key):
    recording, index = parse_key(key)
    with (ward / "truth.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["recording"] == recording]
    return [row["label"] for row in rows if float(row["onset"]) <= index * SEGMENT_S][-1]


def play(home, ward):
    """Import, train, and rounds. Returns what each step printed, and the exports."""
    rater = client_for(home, "rater")
    printed = [
        run(home, "import", *sorted(ward.glob("*/")))["recordings"],
        run(home, "round", "start", "teach", "--size", 6, "--raters", "rater"),
        run(home, "labels", "import", ward / "truth.csv")["votes"],
        run(home, "train", "--use"),
    ]
    printed.append(run(home, "round", "start", "cover", "--size", 6, "--raters", "rater"))
    printed.append(items(home, 2, "rater"))
    while key := rater.get("/api/rounds/1/next").json()["segment"]:
        body = {"id": os.urandom(16).hex(), "segment": key, "round": 1}
        rater.post("/api/labels", json=body | {"label": true_label(ward, key)}).raise_for_status()
        printed.append(key)
    printed.append(run(home, "round", "close", 1))
    tables = []
    for what in ("map", "predictions"):
        run(home, "export", what, "--out", home.settings.home / "out.parquet")
        tables.append(pd.read_parquet(home.settings.home / "out.parquet"))
        (home.settings.home / "out.parquet").unlink()
    return printed, tables


@pytest.mark.usefixtures("kept_worker")
def test_a_cluster_gives_the_results_of_one_machine(tmp_path, cluster, postgres, ward):
    with on_cluster(tmp_path / "spread-out", cluster, postgres) as home:
        printed, tables = play(home, ward)
    assert not (tmp_path / "spread-out" / "store").exists()
    with open_home(tmp_path / "alone", **QUICK, workers=1) as home:
        expected_printed, expected_tables = play(home, ward)
    assert printed == expected_printed
    for table, expected in zip(tables, expected_tables, strict=True):
        assert len(table) > 8
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_models_are_imported_a_head_is_fitted_and_a_dataset_is_frozen(tmp_path, cluster, postgres):
    def exported(*arguments):
        run(home, "export", *arguments, "--out", tmp_path / "out.csv")
        return pd.read_csv(tmp_path / "out.csv")

    with on_cluster(tmp_path / "outside", cluster, postgres) as home:
        import_signals(home, {A: noise_uv(40, channels=FEW)})
        run(home, "models", "import", onnx_file(tmp_path / "m.onnx"), "--name", "net", "--use")
        assert exported("predictions")[["other", "seizure"]].sum().sum() == pytest.approx(20)
        table = write(tmp_path / "t.csv", HEADER, *rows_of(A, "lpd"))
        assert run(home, "models", "import", table, "--name", "table", "--use")["segments"] == 20
        client_for(home, "rater")
        run(home, "round", "start", "uncertain", "--size", 1, "--raters", "rater", "--votes", 1)
        answer(home, 1, lambda _: "gpd", ["rater"])
        assert run(home, "round", "close", 1)["current"] is True
        assert (exported("predictions")["gpd"] > 0.011).all()

        cache = home.store._cache
        cache.forget("")
        freeze(home, "v1")
        assert cache.used_bytes == 0  # No signal was fetched.
        assert set(exported("labels", "--dataset", "v1")["label"]) == {"GPD"}
    assert not (tmp_path / "outside" / "store").exists()


def test_an_upload_is_imported_whole_although_the_workers_are_killed_midway(
    tmp_path, cluster, postgres
):
    write_cohort(tmp_path / "ward", 3, 0.1, 1)
    files = sorted((tmp_path / "ward").glob("*/*.parquet"))
    with on_cluster(tmp_path / "killed", cluster, postgres) as home:
        admin = client_for(home, "admin")
        uploads = [upload(admin, path.name, path.read_bytes()) for path in files]
        body = {"uploads": uploads, "options": {"map": False, "predict": False}}
        job_id = admin.post("/api/imports", json=body).raise_for_status().json()["id"]

        def job():
            with home.read() as session:
                return get_job(session, job_id)

        with serving(home):
            until(lambda: job().progress > 0)
            killed = worker_processes()
            for process in killed:
                process.send_signal(signal.SIGKILL)
            assert (len(killed), job().state) == (2, "running")
            until(lambda: job().state != "running")
        assert job().state == "done"
        for path in files:
            run(home, "export", "eeg", path.stem, "--out", tmp_path / path.name)
            ours, given = pd.read_parquet(tmp_path / path.name), pd.read_parquet(path)
            np.testing.assert_allclose(ours[given.columns], given, atol=1 / 32 + 1e-3)


def worker_processes():
    (nannies,) = [child for child in psutil.Process().children() if "worker" in child.cmdline()]
    return [child for child in nannies.children() if "spawn_main" in " ".join(child.cmdline())]
