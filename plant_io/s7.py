"""Siemens S7 PUT/GET, on python-snap7. Plain reads and writes only, never a diagnostic call."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from snap7 import AsyncClient
from snap7.error import S7ConnectionError, S7Error, S7ProtocolError, S7TimeoutError
from snap7.type import Area as S7Area
from snap7.type import Parameter

from plant_io.addresses import Area, Span
from plant_io.driver import LinkDown, Refused, silence
from plant_io.tables import Device

_T = TypeVar("_T")

_AREAS = {
    Area.DB: S7Area.DB,
    Area.IMAGE_IN: S7Area.PE,
    Area.IMAGE_OUT: S7Area.PA,
    Area.MARKER: S7Area.MK,
    Area.COUNTER: S7Area.CT,
}
_ACCESS_HINT = (
    'check that the address exists, that the DB has "Optimized block access" off, '
    'and that the CPU has "Permit access with PUT/GET communication" on'
)
# How the client words a refusal of the item, whatever reason the server gives.
_ITEM_REFUSED = "operation failed"
# The C Snap7 server refuses a read with a length of 4 and no data. The client fails on that length
# before it looks at the return code.
_EMPTY_ITEM = "Data item is truncated"
_GOODBYE_S = 0.1


class _Closed(LinkDown):
    """The peer had closed the connection."""


class S7Driver:
    def __init__(self, device: Device) -> None:
        silence("snap7")
        self._device = device
        self._client: AsyncClient | None = None
        self._turn = asyncio.Lock()

    async def read(self, span: Span) -> bytes:
        area = _AREAS[span.space.area]
        width = 2 if area is S7Area.CT else 1

        def request(client: AsyncClient) -> Awaitable[bytearray]:
            return client.read_area(area, span.space.db, span.start // width, span.size // width)

        # An idle connection that the peer has closed shows only once it is used.
        if self._client is not None:
            with suppress(_Closed):
                return bytes(await self._ask(request, "read", span))
        return bytes(await self._ask(request, "read", span))

    async def write(self, span: Span, data: bytes) -> None:
        def request(client: AsyncClient) -> Awaitable[int]:
            # The library would split it in silence, and the PLC could scan between the parts.
            if len(data) > client.pdu_length - 35:
                raise Refused(
                    f"its PDU of {client.pdu_length} bytes cannot carry {span} in one write; "
                    "correct pdu_size and shorten the commands",
                    bad_address=False,
                )
            area = _AREAS[span.space.area]
            return client.write_area(area, span.space.db, span.start, bytearray(data))

        await self._ask(request, "write", span)

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(_GOODBYE_S):
                    await client.disconnect()

    async def _ask(
        self, request: Callable[[AsyncClient], Awaitable[_T]], verb: str, span: Span
    ) -> _T:
        async with self._turn:
            try:
                async with asyncio.timeout(self._device.timeout_s):
                    return await request(self._client or await self._connect())
            except (LinkDown, asyncio.CancelledError):
                await self.close()
                raise
            except (S7Error, OSError, struct.error, IndexError, ValueError) as error:
                fault = self._explain(error, f"{verb} {span}")
                if isinstance(fault, LinkDown):
                    await self.close()
                raise fault from None

    def _explain(self, error: Exception, action: str) -> LinkDown | Refused:
        if isinstance(error, TimeoutError | S7TimeoutError):
            return LinkDown(f"no answer within {self._device.timeout_s:g} s")
        if isinstance(error, S7ConnectionError | OSError):
            return _Closed(f"the connection was lost ({error})")
        if isinstance(error, S7ProtocolError) and _ITEM_REFUSED in str(error):
            return Refused(f"refused to {action} ({error}); {_ACCESS_HINT}", bad_address=True)
        if isinstance(error, S7ProtocolError) and _EMPTY_ITEM in str(error):
            return Refused(f"refused to {action} (no data came); {_ACCESS_HINT}", bad_address=True)
        return LinkDown(f"unusable reply when asked to {action} ({error}); {_ACCESS_HINT}")

    async def _connect(self) -> AsyncClient:
        device = self._device
        client = self._client = AsyncClient()
        client.set_param(Parameter.PDURequest, device.pdu_size)
        try:
            await client.connect(device.host, device.rack, device.slot, tcp_port=device.tcp_port)
        except S7Error as error:
            raise LinkDown(
                f"cannot connect ({error}); check that it is on, and check host, port, "
                f"rack {device.rack} and slot {device.slot} (S7-300: slot 2; S7-1200/1500: 1 or 0)"
            ) from None
        if client.connection is not None:
            # The library ignores its RecvTimeout parameter. Ours has to run out first.
            client.connection.timeout = 2 * device.timeout_s
        return client
