"""Groups points into as few requests as a device allows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from plant_io.addresses import Span
from plant_io.codecs import BadValue, JointCodec
from plant_io.points import Point


@dataclass(frozen=True)
class Block:
    """Points that one request carries."""

    span: Span
    points: tuple[Point, ...]

    @classmethod
    def around(cls, points: Sequence[Point]) -> "Block":
        start = min(point.span.start for point in points)
        end = max(point.span.end for point in points)
        return cls(Span(points[0].span.space, start, end - start), tuple(points))

    def halves(self) -> tuple["Block", "Block"]:
        middle = len(self.points) // 2
        return Block.around(self.points[:middle]), Block.around(self.points[middle:])

    def decode(self, data: bytes) -> tuple[dict[str, float], dict[str, str]]:
        """The values in a reply, and why each other point has none."""
        names, joint, others = self._decoding
        numbers = joint.decode(data)
        values = {} if numbers is None else dict(zip(names, numbers, strict=True))
        bad = {}
        for point in self.points if numbers is None else others:
            try:
                values[point.name] = point.codec.decode(point.cut(self.span, data))
            except BadValue as error:
                bad[point.name] = str(error)
        return values, bad

    @cached_property
    def _decoding(self) -> tuple[list[str], JointCodec, list[Point]]:
        numbers = [point for point in self.points if JointCodec.suited(point.codec)]
        joint = JointCodec([(p.span.start - self.span.start, p.codec) for p in numbers])
        others = [point for point in self.points if not JointCodec.suited(point.codec)]
        return [point.name for point in numbers], joint, others


def batch(points: Iterable[Point], max_bytes: int, max_gap_bytes: int = 0) -> list[Block]:
    """Merge neighbours without ever splitting a value or crossing a wider gap."""
    groups: list[list[Point]] = []
    end = 0
    for point in sorted(points, key=lambda point: point.span):
        first = groups[-1][0].span if groups else None
        if (
            first is not None
            and first.space == point.span.space
            and point.span.start - end <= max_gap_bytes
            and point.span.end - first.start <= max_bytes
        ):
            groups[-1].append(point)
            end = max(end, point.span.end)
        else:
            groups.append([point])
            end = point.span.end
    return [Block.around(group) for group in groups]
