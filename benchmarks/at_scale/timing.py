"""Timed requests to a real server, shown beside the cheapest request that it has."""

import time
from collections import defaultdict
from typing import Any

import httpx2
import numpy as np

from scripts.processes import Server
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.service import account_named

BASELINE = "baseline: list the classes"


class Caller(httpx2.Client):
    def __init__(self, server: Server, name: str) -> None:
        with server.home.write() as session:
            token = issue_token(session, account_named(session, name))
        headers = {"Authorization": f"Bearer {token}"}
        super().__init__(base_url=server.url, headers=headers, timeout=300, trust_env=False)
        self.times_ms: defaultdict[str, list[float]] = defaultdict(list)

    def timed(self, title: str, path: str, body: dict[str, Any] | None = None) -> None:
        began = time.perf_counter()
        self.request("POST" if body else "GET", f"/api/{path}", json=body).raise_for_status()
        self.times_ms[title].append(1000 * (time.perf_counter() - began))


def show(heading: str, callers: list[Caller]) -> None:
    """Print the times so far, and forget them."""
    joined = {
        title: [time_ms for caller in callers for time_ms in caller.times_ms[title]]
        for title in dict.fromkeys(title for caller in callers for title in caller.times_ms)
    }
    baseline_ms = np.percentile(joined[BASELINE], 95)
    print(heading)
    for title, times_ms in joined.items():
        median_ms, high_ms = np.percentile(times_ms, [50, 95])
        print(
            f"  {title:48} median {median_ms:6.1f} ms, 95% {high_ms:6.1f} ms "
            f"({high_ms / baseline_ms:4.1f} times the baseline) of {len(times_ms)}"
        )
    for caller in callers:
        caller.times_ms.clear()
