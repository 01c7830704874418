"""Checks on every request, and headers on every reply."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smile_backend.accounts.provider_routes import CALLBACK
from smile_backend.server.problems import problem
from smile_backend.server.unknown_fields import warning_header
from smile_backend.uploads.tus import protocol_headers
from smile_core.errors import ForbiddenError, SmileError, TooLargeError

MAX_JSON_BYTES = 2 * 2**20

POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)

_TOO_LARGE = f"The body is over {MAX_JSON_BYTES} bytes. Send less at once."
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guards:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                reply = MutableHeaders(scope=message)
                added = _HEADERS | protocol_headers(scope["path"]) | warning_header(scope)
                for name, value in added.items():
                    reply.setdefault(name, value)
            await send(message)

        if refusal := _refusal(scope):
            return await problem(refusal)(scope, receive, send_with_headers)
        limited = receive if _streams(scope) else _limited(receive)
        return await self.app(scope, limited, send_with_headers)


def _refusal(scope: Scope) -> SmileError | None:
    headers = Headers(scope=scope)
    if _is_foreign(headers) and not _may_be_linked_to(scope, headers):
        return ForbiddenError("A page from another site cannot use Smile. Open Smile itself.")
    declared = headers.get("content-length", "")
    if declared.isdecimal() and int(declared[:20]) > MAX_JSON_BYTES and not _streams(scope):
        return TooLargeError(_TOO_LARGE)
    return None


def _streams(scope: Scope) -> bool:
    """The bytes of an upload are stored as they come, and have a limit of their own."""
    return bool(scope["method"] == "PATCH" and scope["path"].startswith("/api/uploads/"))


def _may_be_linked_to(scope: Scope, headers: Headers) -> bool:
    """Not the API: even reading from it writes the caller's name in the audit log."""
    if scope["method"] not in ("GET", "HEAD"):
        return False
    if scope["path"].startswith("/api/session/link/") or scope["path"] == CALLBACK:
        return headers.get("sec-fetch-dest", "document") == "document"
    return not scope["path"].startswith("/api/")


def _is_foreign(headers: Headers) -> bool:
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    try:
        return origin is not None and urlsplit(origin).netloc != headers.get("host")
    except ValueError:
        return True


def _limited(receive: Receive) -> Receive:
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > MAX_JSON_BYTES:
            raise HTTPException(413, _TOO_LARGE)
        return message

    return receive_within_limit
