"""Each trend is planted, imported and recovered from its export."""

import csv

import numpy as np
import pytest
from sqlalchemy import update

from smile_backend.patients.catching_up import ask_for_trends
from smile_backend.recordings.tables import Recording
from smile_backend.recovery.manifest import manifest_of
from smile_core.electrodes import CHAINS, SCALP
from smile_core.trends import TRENDS, read_trends, trends_path
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.models import run_all
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke

NAME, SECONDS = "p1_20200102_030405", 400
TIME_S = np.arange(SECONDS * 200) / 200
LEFT = {*CHAINS["ll"], *CHAINS["lp"]}
# Neighbours in a chain have opposite signs, so that each derivation is twice an electrode.
SIGNS = {name: (-1) ** place for chain in CHAINS.values() for place, name in enumerate(chain)}


def sine_uv(hz, peak_to_peak_uv):
    return peak_to_peak_uv / 2 * np.sin(2 * np.pi * hz * TIME_S)


def in_every_derivation(left_uv, right_uv):
    return {
        name: sign / 2 * (left_uv if name in LEFT else right_uv) for name, sign in SIGNS.items()
    }


def exported(home, folder, signals, damaged):
    """With `damaged`, O1 is absent, O2 is lost for a while, and all is lost or flat at times."""
    signals = {name: samples.astype(np.float32) + 500 for name, samples in signals.items()}
    if damaged:
        del signals["o1"]
        signals["o2"][20_000:30_000] = np.nan
        for samples in signals.values():
            samples[40_000:44_000], samples[60_000:64_000] = np.nan, 0
    import_signals(home, {NAME: signals})
    invoke(home, "export", "trends", NAME, "--out", folder / "trends.csv")
    with (folder / "trends.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (list(rows[0]), rows[-1]["segment"]) == (["segment", *TRENDS], f"{NAME}_000199")
    columns = {name: np.array([float(row[name] or "nan") for row in rows]) for name in TRENDS}
    for values in columns.values():
        lost = [*range(100, 110), *range(150, 160)] if damaged else []
        assert np.flatnonzero(np.isnan(values)).tolist() == lost
    # The steps into and out of the flat part are waves of their own.
    return {name: values[np.r_[30:100, 110:145]] for name, values in columns.items()}


@pytest.mark.parametrize("damaged", [False, True])
def test_a_known_amplitude_and_a_halved_left_side(sqlite_home, tmp_path, damaged):
    signals = in_every_derivation(sine_uv(7, 30), sine_uv(7, 60))
    trends = exported(sqlite_home, tmp_path, signals, damaged)
    for margin in ("lower", "upper"):
        assert trends[f"aeeg_left_{margin}_uv"] == pytest.approx(30, rel=0.04)
        assert trends[f"aeeg_right_{margin}_uv"] == pytest.approx(60, rel=0.04)
    assert trends["asymmetry"] == pytest.approx((1 - 0.25) / (1 + 0.25), abs=0.01)
    assert trends["suppression_ratio"].max() == 0


@pytest.mark.slow
@pytest.mark.parametrize("damaged", [False, True])
def test_a_suppression_of_40_percent(sqlite_home, tmp_path, damaged):
    size = np.where(TIME_S % 5 < 2, 1.5, 30)
    signals = {name: size * each for name, each in noise_uv(SECONDS, rms_uv=1).items()}
    ratio = exported(sqlite_home, tmp_path, signals, damaged)["suppression_ratio"]
    assert ratio == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize("damaged", [False, True])
def test_the_alpha_delta_ratio_of_each_side(sqlite_home, tmp_path, damaged):
    delta_uv = sine_uv(2.5, 40)
    signals = in_every_derivation(delta_uv + sine_uv(10, 20), delta_uv + sine_uv(10, 80))
    trends = exported(sqlite_home, tmp_path, signals, damaged)
    assert trends["alpha_delta_left"] == pytest.approx(0.25, rel=0.04)
    assert trends["alpha_delta_right"] == pytest.approx(4, rel=0.04)


def test_an_electrode_that_one_side_lacks_makes_no_asymmetry(sqlite_home, tmp_path):
    signals = in_every_derivation(sine_uv(7, 40), sine_uv(7, 40))
    del signals["t3"]
    assert exported(sqlite_home, tmp_path, signals, False)["asymmetry"] == pytest.approx(0)


@pytest.mark.slow
def test_a_job_gives_an_older_home_the_trends_of_an_import(small_home):
    import_signals(small_home, {NAME: noise_uv(20, channels=SCALP)})
    with small_home.write() as session:
        stored = session.get_one(Recording, NAME).stored
        session.execute(update(Recording).values(has_trends=False))
    at_import = read_trends(small_home.store, stored)
    small_home.store.delete_file(trends_path(stored))

    for _ in range(2):
        ask_for_trends(small_home)
    (result,) = run_all(small_home)

    ask_for_trends(small_home)
    assert run_all(small_home) == []
    made = [path for path in manifest_of(small_home).files if path.endswith("trends.parquet")]
    assert len(made) == result["recordings"] > 1
    assert all(map(small_home.store.exists, made))
    assert read_trends(small_home.store, stored) == pytest.approx(at_import)
    listed = client_for(small_home, "ml").get("/api/patients").json()["patients"]
    assert any(row["burden"] is not None for row in listed)
