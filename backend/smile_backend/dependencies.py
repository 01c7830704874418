"""How a route gets its home, and the processes that read for it."""

from typing import Annotated

from fastapi import Depends, Request

from smile_backend.home import Home
from smile_backend.read_pool import ReadPool


def home_of(request: Request) -> Home:
    home: Home = request.app.state.home
    return home


async def _home(request: Request) -> Home:
    return home_of(request)


async def _read_pool(request: Request) -> ReadPool:
    return request.app.state.read_pool or ReadPool(home_of(request))


HomeDep = Annotated[Home, Depends(_home)]
ReadPoolDep = Annotated[ReadPool, Depends(_read_pool)]
