"""Errors as HTTP replies."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from smile_backend.server.validation import in_plain_words
from smile_backend.uploads.tus import protocol_headers
from smile_core import errors

_STATUS: dict[type[Exception], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InvalidError: 422,
    errors.ThrottledError: 429,
    errors.SmileError: 503,
}


def problem(error: errors.SmileError) -> JSONResponse:
    status = next(_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS)
    detail = str(error).encode(errors="replace").decode()
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"detail": detail}, status, headers)


def handle_problems(app: FastAPI) -> None:
    @app.exception_handler(errors.SmileError)
    async def known(_: Request, error: errors.SmileError) -> JSONResponse:
        return problem(error)

    @app.exception_handler(Exception)
    async def unknown(request: Request, _: Exception) -> JSONResponse:
        detail = "Smile met a fault of its own. The server's log has the details: please report it."
        return JSONResponse({"detail": detail}, 500, protocol_headers(request.scope["path"]))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(errors.InvalidError(in_plain_words(error.errors())))
