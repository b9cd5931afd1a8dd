"""A grid of store temperatures, and straight-line interpolation on it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plants.model import Array


@dataclass(frozen=True, slots=True)
class Cells:
    """Where some points lie: the flat index of each cell's first corner, and how far into it."""

    corner: NDArray[np.intp]
    shares: list[NDArray[np.float32]]


class Grid:
    """On each axis, a value under its `floors` entry counts as the axis's lowest.

    An axis may have a single point, which then stands for every value.
    """

    def __init__(self, axes: Sequence[Sequence[float]], floors: Sequence[float] = ()) -> None:
        self._floors = list(floors) or [-math.inf] * len(axes)
        self.axes = [np.array(axis, dtype=float) for axis in axes]
        self.points: Array = np.array(list(itertools.product(*self.axes)))
        sizes = [axis.size for axis in self.axes]
        self._strides = [int(np.prod(sizes[i + 1 :])) for i in range(len(sizes))]
        corners = itertools.product(*(range(min(size, 2)) for size in sizes))
        self._offsets = [int(np.dot(corner, self._strides)) for corner in corners]

    def locate(self, stores: Array, layer: NDArray[np.int_] | int = 0) -> Cells:
        """A point beyond the grid counts as on its edge. `layer` picks among stacked tables."""
        corner, shares = np.asarray(layer * len(self.points), dtype=np.intp), []
        for i, axis in enumerate(self.axes):
            if axis.size == 1:
                continue
            position = np.interp(stores[..., i], axis, np.arange(axis.size, dtype=float))
            if self._floors[i] > axis[0]:
                position *= stores[..., i] >= self._floors[i]
            index = np.minimum(position.astype(np.intp), axis.size - 2)
            shares.append((position - index).astype(np.float32))
            corner = corner + index * self._strides[i]
        return Cells(corner, shares)

    def interpolate(self, table: NDArray[np.float32], cells: Cells) -> NDArray[np.float32]:
        flat = table.ravel()
        # No corner lies outside, and this mode is the quickest.
        values = [flat[offset:].take(cells.corner, mode="wrap") for offset in self._offsets]
        for share in reversed(cells.shares):
            for low, high in zip(values[::2], values[1::2], strict=True):
                high -= low
                high *= share
                low += high
            values = values[::2]
        return values[0]
