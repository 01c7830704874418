"""The server's housekeeping."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI

from smile_backend.patients.catching_up import ask_for_trends
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.uploads.removing import remove_abandoned
from smile_backend.viewer.openings import enter_waiting_openings
from smile_core.errors import UnavailableError

logger = logging.getLogger(__name__)

_SWEEP_INTERVAL_S = 600


@asynccontextmanager
async def sweeping(app: FastAPI) -> AsyncIterator[None]:
    """Clear up what crashes, jobs and abandoned uploads leave, for as long as the server runs."""

    async def sweep() -> None:
        while True:
            try:
                await asyncio.to_thread(enter_waiting_openings, app.state.home)
                await asyncio.to_thread(remove_abandoned, app.state.home)
                await asyncio.to_thread(collect_leftovers, app.state.home)
            except Exception:  # Its message may name a patient, and the next sweep may succeed.
                logger.warning("Abandoned uploads and leftovers were not removed.", exc_info=True)
            await asyncio.sleep(_SWEEP_INTERVAL_S)

    with suppress(UnavailableError):  # The next start asks again.
        await asyncio.to_thread(ask_for_trends, app.state.home)
    task = asyncio.create_task(sweep())
    try:
        yield
    finally:
        task.cancel()
