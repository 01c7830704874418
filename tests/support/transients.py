"""Recordings with discharges planted at known times, and marks on them."""

from uuid import uuid4

import numpy as np
from scipy.signal import lfilter

from tests.support.models import train

CHANNELS = ("fp1", "f7", "t3", "t5", "o1", "fp2", "f8", "t4", "t6", "o2")
FOCUS = ("f7-t3", "t3-t5")


def spiking(seconds, times_s, seed=0):
    """Slow noise, and at each time a spike with its slow wave that is largest at T3."""
    noise = np.random.default_rng(seed).normal(0, 2, (len(CHANNELS), seconds * 200))
    signals = dict(zip(CHANNELS, lfilter([1], [1, -0.95], noise), strict=True))
    for time_s in times_s:
        since_s = np.arange(seconds * 200) / 200 - time_s
        wave = -np.exp(-((since_s / 0.02) ** 2)) + 0.35 * np.exp(-(((since_s - 0.06) / 0.04) ** 2))
        wave -= 0.25 * np.exp(-(((since_s - 0.19) / 0.07) ** 2))
        for name, height_uv in (("f7", 25), ("t3", 150), ("t5", 25)):
            signals[name] += height_uv * wave
    return {name: samples.astype(np.float32) for name, samples in signals.items()}


def train_detector(home, **options):
    return train(home, 40, kind="transients", options={"simulated_patients": 6, **options})


def mark_body(recording, act, time_s, derivation=None, **more):
    body = {"id": str(uuid4()), "act": act, "segment": f"{recording}_{int(time_s // 2):06d}"}
    return body | ({"offset_s": time_s % 2, "derivation": derivation} if derivation else {}) | more


def mark(client, *arguments, **more):
    body = mark_body(*arguments, **more)
    client.post("/api/marks", json=body).raise_for_status()
    return body["id"]
