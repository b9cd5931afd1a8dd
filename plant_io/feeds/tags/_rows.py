"""Any table file, whatever its encoding, separator or container, as rows of text."""

import os

from plant_io.feeds import _table, _workbook
from plant_io.feeds.text import read_text


def read_rows(
    path: str | os.PathLike[str], *, max_bytes: int, prefer: _workbook.SheetTest
) -> list[list[str]]:
    """The trimmed cells of a CSV, other delimited text or an xlsx sheet, gzipped or not.

    Row `i` is line `i + 1`: an empty line gives an empty list, and titles and comments are kept.
    """
    text = read_text(path, max_bytes=max_bytes, prefer=prefer)
    with _table.naming(path):
        delimiter = _table.find_delimiter(text)
        lines = _table.whole_rows(list(_table.lines(text)))
        found = (_table.split(line, delimiter, n) for n, line in enumerate(lines, 1))
        return [cells if any(cells) else [] for cells in found]
