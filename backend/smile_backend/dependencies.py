"""How a route gets its home."""

from typing import Annotated

from fastapi import Depends, Request

from smile_backend.home import Home


async def _home(request: Request) -> Home:
    home: Home = request.app.state.home
    return home


HomeDep = Annotated[Home, Depends(_home)]
