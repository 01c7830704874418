"""Running the web application and the dispatcher until a signal stops them."""

import gc
import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from types import FrameType

import uvicorn
from fastapi import FastAPI

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import all_accounts
from smile_backend.agreement.cases import home_panel
from smile_backend.home import Home
from smile_backend.jobs.dispatcher import dispatching
from smile_backend.map.tiles import read_tile
from smile_backend.read_pool import ReadPool
from smile_backend.server.app import create_app
from smile_backend.server.logs import configure_logs
from smile_backend.settings import cores
from smile_core.errors import InvalidError, SmileError
from smile_core.garbage import keep_freed_memory

_DRAIN_S = 5
_KEEP_ALIVE_S = 75
_ACCOUNTS_A_PROCESS = 10
_MOST_READING_PROCESSES = 3  # With more, the server itself is the limit.


def listen(host: str, port: int) -> socket.socket:
    """Claim the port first, so that a taken one is found before any slow work."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InvalidError(
            f"Smile cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = "127.0.0.1" if host == "0.0.0.0" else "::1" if host == "::" else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _warm_up(home: Home) -> None:
    """Load agreement, the map and the decisions first, so that no reader waits for them."""
    with home.read() as session:
        home_panel(home, session, EVERYTHING)
    _prepare_to_read(home)


def _prepare_to_read(home: Home) -> None:
    import_module("scipy.fft")  # The first page of EEG would wait for it.
    with suppress(SmileError):  # Whoever asks for the map is told what is wrong.
        read_tile(home, EVERYTHING, 0, 0, 0)


def _build_routes(app: FastAPI) -> None:
    """FastAPI would build each when it is first tried."""
    for route in app.routes:
        route.matches({"type": "http", "method": "GET", "path": "/api/", "headers": []})


def _reading_processes(home: Home) -> int:
    """None for a bucket, since an erasure could not empty their caches."""
    if not home.store.is_local:
        return 0
    if home.settings.reading_processes is not None:
        return home.settings.reading_processes
    with home.read() as session:
        accounts = sum(not account.disabled for account in all_accounts(session))
    return min(accounts // _ACCOUNTS_A_PROCESS, cores(), _MOST_READING_PROCESSES)


def serve(home: Home, listener: socket.socket, announce: Callable[[], None] = lambda: None) -> None:
    configure_logs(home.settings.log_level)
    keep_freed_memory()
    app = create_app(home)
    app.state.read_pool = ReadPool(home)
    app.state.read_pool.start(_reading_processes(home), _prepare_to_read)
    _build_routes(app)
    _warm_up(home)
    announce()
    config = uvicorn.Config(
        app,
        http="h11",  # Where httptools is installed it would be chosen, and it limits no header.
        access_log=False,  # Paths hold patient ids and sign-in links.
        log_config=None,
        server_header=False,
        forwarded_allow_ips=home.settings.trusted_proxies,
        timeout_graceful_shutdown=_DRAIN_S,
        timeout_keep_alive=_KEEP_ALIVE_S,
    )
    # A full collection stops every request, so it is spared what never dies.
    gc.freeze()
    server = _Server(config)
    # Uvicorn raises the signal again once it has stopped, which would skip handing jobs back.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
    with dispatching(home) as server.stop_jobs:
        server.run([listener])


class _Server(uvicorn.Server):
    """Stops jobs at the signal, and not once the last request has drained."""

    stop_jobs: Callable[[], None]

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.stop_jobs()
        super().handle_exit(sig, frame)
