"""Limits the size of a request's body, and the time that it may take."""

import asyncio

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from plant_io.feeds import forecast, prices

_MOST_BYTES = 65_536
_LARGER = {"/api/v1/forecast": forecast.MAX_BYTES, "/api/v1/prices": prices.MAX_PUSHED_BYTES}
_PATIENCE_S = 60


async def within_limit(path: str, headers: Headers, receive: Receive) -> Receive:
    """Reads the body, and returns a `receive` that gives it again."""
    limit = _LARGER.get(path, _MOST_BYTES)
    declared = headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit:
        raise _too_large(limit)
    try:
        async with asyncio.timeout(_PATIENCE_S):
            waiting = [{"type": "http.request", "body": await _read(receive, limit)}]
    except TimeoutError:
        raise HTTPException(408, f"The body took over {_PATIENCE_S} s. Send it again.") from None

    async def again() -> Message:
        return waiting.pop() if waiting else await receive()

    return again


async def _read(receive: Receive, limit: int) -> bytes:
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise HTTPException(400, "The body was cut short.")
        body += message.get("body", b"")
        if len(body) > limit:
            raise _too_large(limit)
        if not message.get("more_body"):
            return bytes(body)


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"The body may have {limit:,} bytes. Send less.")
