"""Cells as numbers, whatever their decimal mark, grouping or typography."""

import re
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}
_NOT_PLAIN = {mark: re.compile(rf"[^-+0-9eE{mark} \n]") for mark in ".,"}
_VOTES = 200
_TYPOGRAPHY = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,", " '\u00a0\u202f\u2009\u2019")


def parse_number(cell: str, decimal: str | None = None) -> float | None:
    """A cell's value, NaN if it is marked as missing, None if it is no number."""
    if _NUMBER.fullmatch(cell) and (decimal != "," or "." not in cell):
        return float(cell)
    if cell.lower() in _MISSING:
        return float("nan")
    cell = cell.translate(_TYPOGRAPHY)
    decimal = decimal or ("," if cell.rfind(",") > cell.rfind(".") else ".")
    grouping = "." if decimal == "," else ","
    if grouping in cell:
        if not _GROUPED[grouping].fullmatch(cell):
            return None
        cell = cell.replace(grouping, "")
    cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def read_numbers(cells: list[str], decimal: str) -> tuple[Floats, NDArray[np.bool_]]:
    """The values, and which cells are neither numbers nor marked as missing. Both give NaN."""
    text = "\n".join(cells)
    if not _NOT_PLAIN[decimal].search(text):
        plain = text.replace(",", ".").split("\n") if decimal == "," else cells
        with suppress(ValueError):
            values = np.array([cell or "nan" for cell in plain], dtype=float)
            if len(values) == len(cells):
                return values, np.zeros(len(cells), dtype=bool)
    found = Codes()
    found.add(cells)
    parsed = [parse_number(cell.strip(), decimal) for cell in found.distinct]
    wrong = np.array([value is None for value in parsed], dtype=bool)
    return np.array(parsed, dtype=float)[found.codes()], wrong[found.codes()]


def decimal_vote(cells: list[str]) -> str | None:
    """Point or comma, by the vote of the cells in which it cannot be a thousands mark."""
    marked = (cell.strip() for cell in cells if "." in cell or "," in cell)
    votes = (
        mark
        for cell in marked
        if not _GROUPED[mark := _last_mark(cell)].fullmatch(cell) and parse_number(cell) is not None
    )
    first = list(islice(votes, _VOTES))
    return None if not first else "," if first.count(",") > first.count(".") else "."


def decimal_mark(cells: list[str]) -> str:
    if vote := decimal_vote(cells):
        return vote
    mark = next((_last_mark(cell) for cell in cells if "." in cell or "," in cell), None)
    # Only cells like 1,024 are left: thousands if they stand among whole hundreds.
    if mark and any(len(cell) == 3 and cell.isdigit() for cell in cells):
        return "." if mark == "," else ","
    return mark or "."


def _last_mark(cell: str) -> str:
    return "," if cell.rfind(",") > cell.rfind(".") else "."


class Codes:
    """A long column of few distinct cells, as those cells and each row's index among them."""

    def __init__(self) -> None:
        self.distinct: dict[str, int] = {}
        self._blocks: list[NDArray[np.int32]] = []

    def add(self, cells: list[str]) -> None:
        for cell in dict.fromkeys(cells):
            self.distinct.setdefault(cell, len(self.distinct))
        self._blocks.append(np.fromiter(map(self.distinct.__getitem__, cells), np.int32))

    def codes(self) -> NDArray[np.int32]:
        return np.concatenate(self._blocks)
