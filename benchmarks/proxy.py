"""Work through a real nginx with TLS, set up by the block in docs/security.md, on loopback.

It needs nginx and openssl. The EEG is simulated.
"""

import argparse
import base64
import getpass
import grp
import os
import re
import socket
import ssl
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import httpx2

from scripts.postgres import free_port
from scripts.processes import Server, serving, smile, smile_json
from smile_backend.accounts.throttle import TRIES_PER_NAME
from smile_backend.home import Home
from smile_backend.server.guards import MAX_JSON_BYTES
from smile_backend.settings import Settings
from smile_backend.uploads.tus import MEDIA_TYPE
from smile_workers.simulator.cohort import write_cohort
from tests.support.waiting import until

_PAGE = Path(__file__).parents[1] / "docs" / "security.md"
_ADMIN = {"name": "admin", "password": "a simulated password"}
_REQUEST_BYTES = 32 * 2**20  # As the Upload page sends.
_REFUSALS = 20
_PATIENCE_S = 60

Connect = Callable[[str], httpx2.Client]
"""A new client at a loopback address."""
Findings = Iterator[tuple[str, bool]]


@contextmanager
def nginx(program: str, folder: Path, upstream: str) -> Iterator[Connect]:
    """Only the addresses and the folders differ from the page's block."""
    folder.mkdir()
    certificate = "-x509 -newkey rsa:2048 -nodes -subj /CN=smile -keyout smile.key -out smile.pem"
    openssl = ["openssl", "req", *certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(openssl, cwd=folder, capture_output=True, check=True)
    (block,), port = re.findall(r"```nginx\n(.+?)```", _PAGE.read_text(), re.DOTALL), free_port()
    block = block.replace("listen 443", f"listen 127.0.0.1:{port}")
    block = re.sub("/etc/ssl|/var/log/nginx", str(folder), block)
    block = block.replace("http://127.0.0.1:8000", upstream)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        f"user {getpass.getuser()} {grp.getgrgid(os.getgid()).gr_name};"
        "daemon off; master_process off; pid pid; error_log error.log; events {} http {"
        + "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        + f"access_log access.log; {block} }}"
    )
    trust = ssl.create_default_context(cafile=folder / "smile.pem")

    def connect(address: str) -> httpx2.Client:
        transport = httpx2.HTTPTransport(verify=trust, local_address=address)
        url = f"https://127.0.0.1:{port}"
        return httpx2.Client(base_url=url, transport=transport, timeout=_PATIENCE_S)

    command = [program, "-p", str(folder), "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(command) as process:
        try:
            until(partial(_listens, port))
            yield connect
        finally:
            process.terminate()


def signing_in(connect: Connect, admin: httpx2.Client) -> Findings:
    cookies = admin.post("/api/session", json=_ADMIN).headers.get_list("set-cookie")
    yield "Both cookies are Secure", ["Secure" in each for each in cookies] == [True, True]
    origins = (str(admin.base_url).rstrip("/"), "https://127.0.0.1:1")
    replies = [admin.get("/api/session", headers={"Origin": each}) for each in origins]
    yield "Only its own origin is served", [each.status_code for each in replies] == [200, 403]
    with connect("127.0.0.3") as stranger, connect("127.0.0.4") as colleague:
        wrong = _ADMIN | {"password": "wrong"}
        guesses = [
            stranger.post("/api/session", json=wrong, headers={"X-Forwarded-For": f"127.0.1.{n}"})
            for n in range(TRIES_PER_NAME + 1)
        ]
        yield "A made-up X-Forwarded-For buys no guesses", guesses[-1].status_code == 429
        yield "Another desk still signs in", colleague.post("/api/session", json=_ADMIN).is_success


def uploading(admin: httpx2.Client) -> Findings:
    name = base64.b64encode(b"ward/night.edf").decode()
    about = {"Upload-Length": str(2 * _REQUEST_BYTES), "Upload-Metadata": f"filename {name}"}
    url, content = admin.post("/api/uploads", headers=about).headers["location"], bytes(2**20)

    def send(offset: int, mebibytes: int) -> httpx2.Response:
        headers = {"Content-Type": MEDIA_TYPE, "Upload-Offset": str(offset)}
        headers["Content-Length"] = str(_REQUEST_BYTES)

        def pieces() -> Iterator[bytes]:
            yield from [content] * mebibytes
            if mebibytes * len(content) < _REQUEST_BYTES:
                raise InterruptedError

        return admin.patch(url, content=pieces(), headers=headers)

    def received() -> int:
        return int(admin.head(url).headers["upload-offset"])

    yield "A request of 32 MiB is stored", send(0, 32).is_success and received() == _REQUEST_BYTES
    refusals = {send(0, 32).status_code for _ in range(_REFUSALS)}
    yield f"One at a stale offset gets 409, {_REFUSALS} times: {refusals}", refusals == {409}
    body = {"name": " " * 4 * MAX_JSON_BYTES}
    refusals = {admin.post("/api/session", json=body).status_code for _ in range(_REFUSALS)}
    yield f"A body past the limit gets 413, {_REFUSALS} times: {refusals}", refusals == {413}
    cut_short = _fails(partial(send, _REQUEST_BYTES, 20))
    until(lambda: received() > _REQUEST_BYTES)
    yield "One that is cut short keeps what arrived", cut_short


def reading(admin: httpx2.Client, home: Home, recording: str, folder: Path) -> Findings:
    label = {"id": str(uuid4()), "segment": f"{recording}_000005", "label": "LPD"}
    replies = [admin.get(f"/api/eeg/{label['segment']}"), admin.post("/api/labels", json=label)]
    yield "EEG is read and labeled", all(each.is_success for each in replies)
    export = partial(admin.get, f"/api/exports/eeg?recording={recording}")
    smile(home, "export", "eeg", recording, "--out", file := folder / "eeg.parquet")
    yield "An export arrives whole", export().content == file.read_bytes()
    (samples,) = Path(home.store.location).glob("patients/*/*/*/segments/*.parquet")
    damaged = bytearray(samples.read_bytes())
    damaged[3 * len(damaged) // 4] ^= 1
    samples.write_bytes(damaged)
    yield "One that meets damage halfway is seen to fail", _fails(export)


def logging(admin: httpx2.Client, server: Server, recording: str, folder: Path) -> Findings:
    link = smile(server.home, "users", "link", "admin", "--url", admin.base_url).stdout.strip()
    server.process.terminate()
    server.process.wait()
    statuses = {admin.get(url).status_code for url in (link, f"/api/eeg/{recording}_000005")}
    written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    told = [word for word in (recording, link.rpartition("/")[2]) if word.encode() in written]
    yield "With Smile stopped, nginx logs no patient and no link", statuses == {502} and not told


def findings(program: str, folder: Path) -> Findings:
    write_cohort(folder / "files", 1, 0.4, 1)
    with Home(Settings(home=folder / "home")) as home:
        report = smile_json(home, "import", folder / "files", "--no-map", "--no-predict")
        recording = report["recordings"][0]["recording"]
        add = ("users", "add", "admin", "--role", "admin", "--password-stdin")
        smile(home, *add, stdin=_ADMIN["password"])
        with (
            serving(home) as server,
            nginx(program, folder / "nginx", server.url) as connect,
            connect("127.0.0.2") as admin,
        ):
            yield from signing_in(connect, admin)
            yield from uploading(admin)
            yield from reading(admin, home, recording, folder)
            yield from logging(admin, server, recording, folder / "nginx")


def _fails(request: Callable[[], object]) -> bool:
    try:
        request()
    except (httpx2.TransportError, InterruptedError):
        return True
    return False


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nginx", default="nginx", help="the program")
    program, faults = parser.parse_args().nginx, 0
    with TemporaryDirectory() as folder:
        for promise, holds in findings(program, Path(folder)):
            print(f"{'holds' if holds else 'FAILS'}  {promise}", flush=True)
            faults += not holds
    sys.exit(f"{faults} faults." if faults else 0)


if __name__ == "__main__":
    main()
