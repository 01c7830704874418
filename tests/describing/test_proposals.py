import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from smile_backend.describing.commands import app
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.labels import RECORDING, key, vote
from tests.support.recordings import noise_uv


@pytest.fixture
def home(sqlite_home):
    """A bare 10 s, with 1.5 Hz on the left."""
    signals = noise_uv(10, rms_uv=5)
    for name, size_uv in {"f7": 30, "t3": 60, "t5": 30, "c3": 15}.items():
        signals[name] += size_uv * np.sin(2 * np.pi * 1.5 * np.arange(2000, dtype="f4") / 200)
    import_signals(sqlite_home, {RECORDING: signals})
    return sqlite_home


def test_the_command_and_the_route_describe_any_segment_of_a_bare_window(home):
    words = [key(2), key(0), "--label", "lrda", "--json", "--home", str(home.settings.home)]
    middle, first = json.loads(CliRunner().invoke(app, words).stdout)["segments"]
    assert (middle["segment"], middle["side"], middle["region"]) == (key(2), "left", "temporal")
    assert middle["frequency_hz"] == pytest.approx(1.5, abs=0.03)
    assert first == middle | {"segment": key(0)}
    client, path = client_for(home, "clinician"), f"/api/descriptors/{key(2)}"
    assert client.get(path, params={"label": "LRDA"}).json() == middle | {"withheld": False}
    assert client.get(path, params={"label": "Other"}).json()["frequency_hz"] is None
    assert client.get(path, params={"label": "LRAD"}).status_code == 422
    assert client.get("/api/labels").json()["rows"] == []


def test_an_episode_is_exported_with_the_descriptors_of_most_of_its_time(home):
    vote(home, "a", 0, "LRDA", length=3, descriptors={"side": "left", "frequency_hz": 1.5})
    vote(home, "a", 3, "LRDA", length=2, descriptors={"side": "right", "plus": "S"})
    reply = client_for(home, "ml").get("/api/exports/episodes", params={"origin": "labels"})
    (row,) = csv.DictReader(reply.content.decode("utf-8-sig").splitlines())
    said = [row[name] for name in ("duration", "side", "frequency_hz", "plus", "region")]
    assert said == ["10", "left", "1.5", "S", ""]
