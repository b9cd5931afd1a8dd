"""An external source for TIA Portal: data types, data blocks and the function block."""

from collections.abc import Iterator, Sequence

from plant_io.addresses import Space
from plant_io.plc_code import _logic
from plant_io.plc_code._interface import Interface
from plant_io.points import Point

_NOT_OPTIMISED = "{ S7_Optimized_Access := 'FALSE' }"


def scl(interface: Interface) -> str:
    parts = [f"(* {_logic.NOTICE} *)"]
    for name, members in _logic.structures(interface).items():
        parts.append(f'TYPE "{name}"\nSTRUCT\n{members}\nEND_STRUCT;\nEND_TYPE')
    for space, points in interface.spaces.items():
        parts.append(
            f"(* A source cannot set a block's number: give this one {space.db} by hand. *)\n"
            f"DATA_BLOCK {_block(space)}\n{_NOT_OPTIMISED}\n"
            f"STRUCT\n{_logic.indented(_members(interface, points))}\nEND_STRUCT;\n"
            "BEGIN\nEND_DATA_BLOCK"
        )
    variables = _logic.variables(interface, quote='"')
    parts.append(
        f'FUNCTION_BLOCK "Heathelm"\n{_NOT_OPTIMISED}\n{variables}\n'
        f"BEGIN\n{_logic.body(interface, _DataBlocks(interface))}\nEND_FUNCTION_BLOCK"
    )
    return "\n\n".join(parts) + "\n"


def _block(space: Space) -> str:
    return f'"Heathelm_DB{space.db}"'


def _members(interface: Interface, points: Sequence[Point]) -> Iterator[str]:
    """A source gives no offsets, so spare words keep each member at its address."""
    end = 0
    for point in points:
        if spare := (point.span.start - end) // 2:
            yield f"spare_{end} : {'WORD' if spare == 1 else f'ARRAY[1..{spare}] OF WORD'};"
        yield _logic.declaration(interface, point, "REAL" if point.span.size == 4 else "WORD")
        end = point.span.end


class _DataBlocks:
    def __init__(self, interface: Interface) -> None:
        self._interface = interface

    def word(self, point: Point) -> str:
        return f"{_block(point.span.space)}.{self._interface.member(point)}"

    def read_real(self, point: Point) -> str:
        return self.word(point)

    def write_real(self, point: Point, value: str) -> list[str]:
        return [f"{self.word(point)} := {value};"]
