"""A zip archive's table: the sheet of an xlsx workbook as tab-separated text, or its one file."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from plant_io.errors import InputError

_MOST_MEMBERS = 10_000
_MOST_ROWS = 2**20  # a sheet cannot have more
_MOST_CELLS = 10**8
_ROWS_SAMPLED = 120

SheetTest = Callable[[list[list[str]]], bool]
"""Says from a sheet's first rows whether it is the one to read."""


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def checked_archive(data: bytes, limit: int) -> zipfile.ZipFile:
    """`zipfile` never unpacks more than a member declares, so the declared sizes bound the work."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if len(archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"more than {_MOST_MEMBERS:,} files in one archive. Give one table.")
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(f"unpacks to more than the limit of {limit:,} bytes. Use a smaller part.")
    return archive


def only_member(archive: zipfile.ZipFile) -> bytes:
    files = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    if len(files) != 1:
        raise InputError(
            f"this is a zip archive of {len(files)} files. Unpack it, or save it as xlsx or CSV."
        )
    return archive.read(files[0])


def sheet_text(data: bytes, limit: int, notes: list[str], prefer: SheetTest | None) -> bytes:
    """The first visible sheet that holds a table. Line numbers are the sheet's row numbers."""
    import openpyxl  # slow to load, and most files are text

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # exporters often declare them wrongly
        if prefer:
            sheets = [sheet for sheet in sheets if prefer(_head(sheet))] or sheets
        chosen, text = max(sheets, key=_likeness), io.BytesIO()
        if others := [s.title for s in book.worksheets if s is not chosen and _likeness(s)]:
            notes.append(
                f"only the sheet {chosen.title!r} was read, not {', '.join(map(repr, others[:10]))}"
                f"{', ...' * (len(others) > 10)}. To read another, save it as a file of its own."
            )
        for line in _lines(chosen.values):
            text.write(line.encode())
            if text.tell() > limit:
                raise InputError(f"holds more than the limit of {limit:,} bytes. Use a part.")
        return text.getvalue()


def _head(sheet: Any) -> list[list[str]]:
    return [[*map(_text, row)] for row in islice(sheet.values, _ROWS_SAMPLED)]


def _likeness(sheet: Any) -> int:
    """A table ranks above a cover sheet, and that above an empty one."""
    widths = [sum(c is not None for c in row) for row in islice(sheet.values, _ROWS_SAMPLED)]
    tabular = sum(width > 2 for width in widths) > 1 or sum(map(bool, widths)) > 20
    return tabular + (sum(width > 1 for width in widths) > 1 or tabular) + any(widths)


def _lines(rows: Iterable[tuple[object, ...]]) -> Iterator[str]:
    width = cells = 0
    for number, row in enumerate(rows, 1):
        texts = [_text(value) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        # A sheet stores no empty cells at the end of a row.
        width = max(width, len(texts))
        cells += max(width, len(row))
        if number > _MOST_ROWS or cells > _MOST_CELLS:
            raise InputError(
                f"the sheet exceeds the limit of {_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells. "
                "Save it as CSV."
            )
        yield "\t".join(texts + [""] * (width - len(texts))) + "\n"


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, str):
        text = " ".join(value.replace("\t", " ").splitlines())
        return '"' + text.replace('"', '""') + '"' if text.lstrip().startswith('"') else text
    return "" if value is None else str(value)
