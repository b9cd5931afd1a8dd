"""Resolves one tag or handshake word to its bytes and its codec."""

import math
from dataclasses import dataclass, replace

from plant_io.addresses import BIT_AREAS, READ_ONLY_AREAS, Location, Span, parse_modbus, parse_s7
from plant_io.codecs import BadValue, Codec, DataType, size_of
from plant_io.errors import InputError
from plant_io.tables import Device, Tag

# Siemens analog modules: full scale, and the raw values that still count as measurements.
_FULL_SCALE = 27648
_ANALOG_LIMITS = {
    "unipolar": (0, 32511),
    "live-zero": (-4864, 32511),
    "bipolar": (-32512, 32511),
    "rtd": (-32767, 32766),
    "rtd-climate": (-32767, 32766),
}
_RTD_STEPS = {"rtd": 0.1, "rtd-climate": 0.01}


@dataclass(frozen=True, slots=True)
class Point:
    """Where one value lies and how it is coded."""

    name: str
    span: Span
    codec: Codec

    def cut(self, block: Span, data: bytes) -> bytes:
        """This point's bytes out of the bytes of a block that holds it."""
        return data[self.span.start - block.start : self.span.end - block.start]


def read_point(name: str, tag: Tag, device: Device) -> Point:
    location = _locate(tag.address, tag.type, device)
    if location.span.size > device.max_read_bytes:
        raise InputError(f"a {tag.type} does not fit one request. Raise max_read_registers.")
    return Point(name, location.span, _codec(tag, location))


def write_point(name: str, tag: Tag, address: str | int, device: Device) -> Point:
    location = _locate(address, tag.type, device)
    _check_writable(address, location, device)
    codec = replace(_codec(tag, location), word_order=tag.write_word_order or tag.word_order)
    return Point(name, location.span, codec)


def word_point(name: str, address: str | int, device: Device, written: bool) -> Point:
    location = _locate(address, "uint16", device)
    if written:
        _check_writable(address, location, device)
    return Point(name, location.span, Codec("uint16", 2))


def _check_writable(address: str | int, location: Location, device: Device) -> None:
    span = location.span
    if span.space.area in READ_ONLY_AREAS:
        raise InputError(f"{address} is read-only. Write to a holding register, coil, DB, M or Q.")
    if span.space.area not in BIT_AREAS and (location.bit is not None or span.size < 2):
        raise InputError(
            f"writing {address} would race with the PLC for the rest of its word. "
            "Give the command a whole word of its own."
        )
    if span.size > device.max_write_bytes:
        raise InputError(
            f"{address} takes {span.size // 2} registers, which one request cannot write. "
            "Use a 16-bit type, or write_function = 16 with enough max_write_registers."
        )


def _codec(tag: Tag, location: Location) -> Codec:
    if tag.type == "bool" and (keys := changed_keys(tag, {"scale", "offset", "sentinels"})):
        raise InputError(f"a bool has no {keys[0]}. Remove it.")
    scale, offset = _scaling(tag)
    if scale == 0:
        raise InputError("the scale is zero. Correct scale or range.")
    limits = _ANALOG_LIMITS[tag.analog] if tag.analog else (-math.inf, math.inf)
    codec = Codec(
        tag.type,
        location.span.size,
        location.bit,
        tag.word_order,
        tag.byte_order,
        scale,
        offset,
        tag.sentinels,
        limits,
    )
    try:
        for code in tag.sentinels:
            codec.pattern(code)
    except BadValue as error:
        raise InputError(f"sentinel {error}. Give the raw number, before scaling.") from None
    return codec


def _scaling(tag: Tag) -> tuple[float, float]:
    if tag.analog and (tag.type != "int16" or changed_keys(tag, {"scale", "offset"})):
        raise InputError('analog sets the scaling. Use type = "int16" and no scale or offset.')
    if (tag.range is not None) != (tag.analog is not None and tag.analog not in _RTD_STEPS):
        raise InputError(
            'range = [low, high] and analog = "unipolar", "live-zero" or "bipolar" go together. '
            "Give both or neither."
        )
    if tag.range is None:
        return _RTD_STEPS.get(tag.analog or "", tag.scale), tag.offset
    low, high = tag.range
    if tag.analog == "bipolar":
        return (high - low) / (2 * _FULL_SCALE), (high + low) / 2
    return (high - low) / _FULL_SCALE, low


def changed_keys(table: Device | Tag, keys: set[str]) -> list[str]:
    fields = type(table).model_fields
    return sorted(key for key in keys if getattr(table, key) != fields[key].default)


def _locate(address: str | int, data_type: DataType, device: Device) -> Location:
    if device.protocol == "s7":
        return parse_s7(str(address), size_of(data_type))
    return parse_modbus(str(address), device.numbering, size_of(data_type))
