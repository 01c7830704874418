"""A reading process gives what the server would have, and the server can do without it."""

import os

import numpy as np
import psutil
import pytest

from smile_backend.home import Home
from smile_backend.map import tiles
from smile_backend.read_pool import ReadPool
from smile_core.keys import segment_key
from tests.support import maps
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.labels import vote
from tests.support.recordings import noise_uv
from tests.support.waiting import until

pytestmark = pytest.mark.slow

A, B = "a_20000101_000000", "b_20000101_000000"


def process_id(_: Home):
    return os.getpid()


def test_replies_are_the_same_from_a_reading_process_and_after_its_death(sqlite_home, monkeypatch):
    home = sqlite_home
    maps.plant_recording(home, B, maps.clustered(np.arange(30) % 3))
    maps.update(home)
    import_signals(home, {A: noise_uv(120)})
    alone, helped = client_for(home, "clinician"), client_for(home, "clinician")
    pool = helped.app.state.read_pool = ReadPool(home)
    pool.start(1, process_id)
    until(lambda: pool.size)
    reader = psutil.Process(pool.read(process_id))
    assert reader.pid != os.getpid()
    paths = [f"eeg/{A}_000003?notch=50", f"spectrogram/{A}/15/0", "map/tiles/0/0/0"]

    def replies(client, paths=paths):
        return [
            (reply.status_code, reply.content)
            for reply in map(client.get, map("/api/{}".format, paths))
        ]

    seen = [replies(alone)]
    vote(home, "colleague", 10, "LPD", recording=B)
    seen.append(replies(alone))
    for expected in (seen[1], None):
        if expected is None:
            maps.open_round(home, "clinician", [segment_key(B, 10)])
            expected = replies(alone)
        with monkeypatch.context() as patch:
            # So that the server cannot do it itself.
            patch.setattr(home.store, "open", None)
            patch.setattr(tiles, "reading_map", None)
            assert replies(helped) == expected
    assert seen[0] != seen[1] != expected
    refused = [f"spectrogram/{A}/15/9", "map/tiles/0/1/1"]
    assert replies(helped, refused) == replies(alone, refused)

    reader.kill()
    assert replies(helped) == replies(alone)
    assert pool.size == 0
