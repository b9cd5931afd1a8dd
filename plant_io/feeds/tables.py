"""Any table file, whatever its encoding, separator or container, as rows of text."""

import os
import re

from plant_io.feeds import _table, _workbook
from plant_io.feeds.text import read_text

__all__ = ["read_rows"]

_MAX_BYTES = 2**26
_MOST_LINES_IN_A_ROW = 50
_OPENS_A_CELL = re.compile(r'(?:^|[,;\t])"[^"]*(?:""[^"]*)*$')


def read_rows(
    path: str | os.PathLike[str],
    *,
    max_bytes: int = _MAX_BYTES,
    prefer: _workbook.SheetTest | None = None,
) -> list[list[str]]:
    """The trimmed cells of a CSV, other delimited text or an xlsx sheet, gzipped or not.

    Row `i` is line `i + 1`: an empty line gives an empty list, and titles and comments are kept.
    """
    text = read_text(path, max_bytes=max_bytes, prefer=prefer)
    with _table.naming(path):
        delimiter = _table.find_delimiter(text)
        lines = _whole_rows(list(_table.lines(text)))
        found = (_table.split(line, delimiter, n) for n, line in enumerate(lines, 1))
        return [cells if any(cells) else [] for cells in found]


def _whole_rows(lines: list[str]) -> list[str]:
    """A quoted cell that runs over several lines joins its first, and leaves the others empty."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and _OPENS_A_CELL.search(line):
            for last in range(first + 1, min(first + _MOST_LINES_IN_A_ROW, len(lines))):
                line = f"{line.rstrip()} {lines[last]}"
                if line.count('"') % 2 == 0:
                    lines[first : last + 1] = [line] + [""] * (last - first)
                    break
    return lines
