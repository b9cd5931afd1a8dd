"""Where a table's header, units and data stand, and its data in blocks of columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from plant_io.errors import InputError
from plant_io.feeds import _table
from plant_io.feeds._stamps import is_stamp
from plant_io.feeds._table import Row, RowError, parse_number

TIME_WORDS = re.compile(
    r"\b(date ?time|time ?(stamps?|string)?|date|zeit(stempel|punkt)?|uhrzeit|datum|fecha|hora"
    r"|heure|horodatage|utc|epoch|unix)\b"
)
MAX_COLUMNS = 5000
_BLOCK = 2**21  # characters
_NOISE = re.compile(r"[\x00-\x08\x0e-\x1f]")
_UNIT = re.compile(r"[(\[].*[)\]]|.*[°%/].*|-|deg ?[cf]|[ckfvawls]|[km]wh?|m?bar|k?pa|hz", re.I)


@dataclass(frozen=True)
class Grid:
    delimiter: str
    header: Row | None
    units: Row | None
    sample: list[Row]
    """The first rows of data."""
    width: int
    """Without the empty cells that end every row."""


@dataclass(frozen=True)
class Block:
    lines: list[int]
    columns: list[list[str]]
    damaged: list[int]
    """Lines that hold noise, or more or fewer fields than the rest."""


def find_grid(text: str) -> Grid:
    delimiter = _table.find_delimiter(text)
    numbered = enumerate(islice(_table.lines(text[:_BLOCK]), 3 * _table.HEAD_LINES), 1)
    head = [row for n, line in numbered if any((row := _row(line, delimiter, n)).cells)]
    data = [row for row in head if _is_data(row)]
    if not data:
        raise InputError("no rows of numbers were found. Give a table with a time in each row.")
    stamped = Counter(_stamp_position(row) for row in data).most_common(1)[0][0]
    usual = Counter(_filled(row) for row in data).most_common(1)[0][0]
    data = [row for row in data if _stamp_position(row) == stamped]
    # A title may hold a date or a number too, but the header comes after it.
    titles = [row for row in head if row.line < data[len(data) // 2].line and not _is_data(row)]
    header = _header([row for row in titles if _filled(row) >= max(usual - 1, min(usual, 2))], data)
    if header:
        data = [row for row in data if row.line > header.line]
    between = [row for row in titles if header and header.line < row.line < data[0].line]
    width = max(usual, min(_filled(header), _usual_length(data))) if header else _bare_width(data)
    if width > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS:,} columns. Export fewer.")
    units = next((row for row in between if not _table.is_comment(row.cells[0])), None)
    return Grid(delimiter, header, units, data, width)


def blocks(text: str, grid: Grid) -> Iterator[Block]:
    """The data in blocks, so that the cells of a large file never all exist at once."""
    above = grid.units or grid.header
    line = (above.line if above else grid.sample[0].line - 1) + 1
    start = sum(map(len, islice(_table.lines(text), line - 1)))
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        chunk = text[start:end].removesuffix("\n")
        found = chunk.split("\n")
        yield _regular(chunk, found, line, grid) or _irregular(found, line, grid)
        start, line = end, line + len(found)


def _regular(chunk: str, found: list[str], first: int, grid: Grid) -> Block | None:
    """The fast way, for lines that are all alike and need no care."""
    mark, length = grid.delimiter, _usual_length(grid.sample)
    if mark == _table.BLANKS or length != grid.width or "#" in chunk or _NOISE.search(chunk):
        return None
    if '"' in chunk or any(line.count(mark) != length - 1 for line in found):
        return None
    cells = chunk.replace("\n", mark).split(mark)
    columns = [cells[position::length] for position in range(length)]
    if not all(start.isdigit() for start in {c[:1] for c in columns[0]}):
        return None
    return Block(list(range(first, first + len(found))), columns, [])


def _irregular(found: list[str], first: int, grid: Grid) -> Block:
    lines, rows, damaged = [], [], []
    width, length = grid.width, _usual_length(grid.sample)
    for number, line in enumerate(found, first):
        try:
            cells = _table.split(line, grid.delimiter, number)
        except RowError:
            damaged.append(number)
            continue
        if not any(cells) or _table.is_comment(cells[0]) or _is_repeat(cells, grid):
            continue
        if (
            len(cells) < width
            or any(cells[width:])
            or len(cells) > length + 1
            or _NOISE.search(line)
        ):
            damaged.append(number)
        else:
            lines.append(number)
            rows.append(cells)
    return Block(lines, [[cells[at] for cells in rows] for at in range(width)], damaged)


def _is_repeat(cells: list[str], grid: Grid) -> bool:
    return not cells[0][:1].isdigit() and (
        any(row and row.cells == cells for row in (grid.header, grid.units))
        or not any(map(str.isdigit, "".join(cells)))
    )


def _row(line: str, delimiter: str, number: int) -> Row:
    return Row(number, _table.split(line, delimiter, number))


def _is_data(row: Row) -> bool:
    if _table.is_comment(row.cells[0]):
        return False
    cells = [cell for cell in row.cells[:50] if cell]
    numbers = sum(parse_number(cell) is not None and cell[-1].isdigit() for cell in cells)
    named = any(TIME_WORDS.fullmatch(heading) for heading in row.headings[:3])
    return _stamp_position(row) is not None or (2 * numbers >= len(cells) > 0 and not named)


def _stamp_position(row: Row) -> int | None:
    dated = (at for at, cell in enumerate(row.cells[:50]) if parse_number(cell) is None)
    return next((at for at in dated if is_stamp(row.cells[at])), None)


def _header(candidates: list[Row], data: list[Row]) -> Row | None:
    """The last row that names a time; failing that, the last one above the data but for units."""
    worded = [row for row in candidates if not _is_units(row)]
    timed = [row for row in worded if any(map(TIME_WORDS.search, row.headings))]
    above = [row for row in worded if row.line < data[0].line]
    if not timed and not above:
        return None
    last = (timed or above)[-1]
    first = next(row for row in worded if row.cells == last.cells)
    return Row(first.line, [first.cells[0].lstrip("# "), *first.cells[1:]])


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    units = sum(len(cell) <= 8 and bool(_UNIT.fullmatch(cell)) for cell in cells)
    return 2 * units > len(cells) and not any(map(TIME_WORDS.search, row.headings))


def _filled(row: Row) -> int:
    return max(at for at, cell in enumerate(row.cells, 1) if cell or at == 1)


def _usual_length(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _bare_width(data: list[Row]) -> int:
    return min(max(map(_filled, data)), _usual_length(data))
