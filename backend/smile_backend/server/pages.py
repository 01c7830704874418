"""Serving the built frontend."""

import html
import secrets
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.callers import COOKIE, REFUSAL_COOKIE
from smile_backend.dependencies import home_of
from smile_backend.server.guards import POLICY
from smile_core.errors import UnavailableError

UI = Path(__file__).parents[1] / "ui"
# Python asks the system for a type. Windows' registry often says that a script is plain text, and
# the browser then refuses to run it.
_MEDIA_TYPES = {
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".woff2": "font/woff2",
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        if media_type := _MEDIA_TYPES.get(Path(path).suffix):
            response.headers["Content-Type"] = media_type
        # An asset's name holds the hash of its content.
        response.headers["Cache-Control"] = "public, max-age=31536000, immutable"
        return response


def serve_pages(app: FastAPI) -> None:
    app.mount(
        "/assets",
        GZipMiddleware(_Assets(directory=UI / "assets", check_dir=False), compresslevel=1),
    )
    app.router.default = _page


async def _page(scope: Scope, receive: Receive, send: Send) -> None:
    """Any path that no route knows is the frontend's to draw."""
    if scope["path"].startswith("/api/") or scope.get("method") not in ("GET", "HEAD"):
        raise HTTPException(404, "There is no such route. GET /api/openapi.json lists them.")
    if not (UI / "index.html").exists():
        raise UnavailableError(
            "The pages are not built. Start Smile with ./run, which builds them."
        )
    request = Request(scope)
    page = await run_in_threadpool(_index, request)
    # Mantine writes style elements. The nonce admits those, and no others.
    nonce = secrets.token_urlsafe(16)
    page = page.replace("<head>", f'<head><meta property="csp-nonce" nonce="{nonce}" />', 1)
    headers = {"Content-Security-Policy": f"{POLICY}; style-src 'self' 'nonce-{nonce}'"}
    response = HTMLResponse(page, headers=headers)
    if REFUSAL_COOKIE in request.cookies:
        response.delete_cookie(REFUSAL_COOKIE)
    await response(scope, receive, send)


def _index(request: Request) -> str:
    """The page, marked with what its sign-in form needs to know before it may ask the API."""
    simulated = False
    # With the database away, the page still loads, and says so in words.
    with suppress(UnavailableError), home_of(request).read() as session:
        simulated, _ = EVERYTHING.origins(session)
    settings = home_of(request).settings
    marks = {
        "data-simulated": simulated,
        "data-signed-out": COOKIE not in request.cookies,
        "data-provider": settings.oidc_issuer,
        "data-no-passwords": not settings.passwords,
    }
    attributes = "".join(f' {name}="true"' for name, holds in marks.items() if holds)
    if refusal := request.cookies.get(REFUSAL_COOKIE):
        attributes += f' data-refusal="{html.escape(unquote(refusal))}"'
    return (UI / "index.html").read_text(encoding="utf-8").replace("<html", f"<html{attributes}", 1)
