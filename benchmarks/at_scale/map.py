"""The map: time and memory from features to tiles, and fidelity beside openTSNE's."""

import time

import numpy as np
from sklearn.manifold import trustworthiness

from benchmarks.at_scale.home import made_up_features
from benchmarks.costs import measure
from scripts.processes import environment
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import wait_for
from smile_backend.map.atlas import layout_of
from smile_backend.map.inventory import take_inventory
from smile_backend.settings import load_settings
from smile_workers.map.fitting import tsne
from smile_workers.map.placer import Placer, read_placer
from smile_workers.map.tasks import sample_features


def time_building(home: Home, floor_s: float) -> None:
    cost = measure([__name__], home.settings.workers, **environment(home))
    print(f"Map fitted, placed and tiled: {cost}; {cost.seconds / floor_s:.1f} times the bare read")


def placer_of(home: Home) -> Placer:
    with home.read() as session:
        layout = layout_of(session)
    assert layout is not None
    return read_placer(home.store, layout.folder)


def compare_with_tsne(home: Home) -> None:
    with home.read() as session:
        inventory = take_inventory(session, EVERYTHING)
    placer = placer_of(home)
    fitted = sample_features(home.store, [inventory.source(one) for one in inventory.recordings])
    unseen, _ = made_up_features(len(fitted), np.random.default_rng(2))
    for name, sample in (("the layout's own sample", fitted), ("points it has not seen", unseen)):
        began = time.perf_counter()
        baseline = tsne(sample)
        tsne_s, began = time.perf_counter() - began, time.perf_counter()
        placed = placer.place(sample)
        ratio = tsne_s / (time.perf_counter() - began)
        ours, theirs = (trustworthiness(sample, xy, n_neighbors=10) for xy in (placed, baseline))
        print(
            f"Trustworthiness on {name} ({len(sample):,}): {ours:.4f}, "
            f"openTSNE {theirs:.4f}, lost {theirs - ours:.4f}; placed {ratio:,.0f} times as fast"
        )


if __name__ == "__main__":
    # The made-up model has no weights, so this is `smile map refit` without the scoring after it.
    with Home(load_settings()) as own_home:
        with own_home.write() as transaction:
            job = enqueue(transaction, "refresh", {"predict": False, "refit": True})
        wait_for(own_home, job.id)
