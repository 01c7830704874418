"""How a route gets its home."""

from typing import Annotated

from fastapi import Depends, Request

from smile_backend.home import Home


def home_of(request: Request) -> Home:
    home: Home = request.app.state.home
    return home


async def _home(request: Request) -> Home:
    return home_of(request)


HomeDep = Annotated[Home, Depends(_home)]
