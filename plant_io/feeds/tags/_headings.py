"""Finds a tag table's heading row, in English or German."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from plant_io.feeds._table import HEAD_LINES, Row

# Within one role, an earlier heading is preferred.
_HEADINGS = {
    "name": "name|symbol|tag|tag name|variable|variablenname|signal|parameter|bezeichnung|"
    "datenpunkt|register name|point name|point|label",
    "address": "logical address|logische adresse|address|adresse|addr|register address|"
    "registeradresse|modbus address|modbus adresse|modbus register|start address|operand|"
    "register|reg|register no|register number|registernummer",
    "offset": "offset",
    "type": "data type|datentyp|datatype|format|type|typ",
    "comment": "comment|kommentar|description|beschreibung|bemerkung|remark|remarks|notes",
    "unit": "unit|units|einheit",
    "table": "table|tabelle|register type|registertyp|object type|area|bereich",
    "function": "function code|function|fc|funktionscode|funktion",
    "access": "access|zugriff|r w|rw|read write",
    "factor": "scale|scaling|scale factor|factor|faktor|gain|skalierung",
    "multiplier": "multiplier|multiplikator|resolution|aufloesung",
    "divisor": "divisor|divider|teiler",
    "length": "length|size|registers|words|laenge|anzahl",
    "bit": "bit",
    "start": "start value|startwert",
}


@dataclass(frozen=True, slots=True)
class Record:
    """One row, by the roles of its columns."""

    line: int
    cells: Mapping[str, str]

    def __getitem__(self, role: str) -> str:
        return self.cells.get(role, "")


def plain(text: str) -> str:
    spelled = text[:80].lower().translate({ord("ä"): "ae", ord("ö"): "oe", ord("ü"): "ue"})
    return " ".join(re.findall(r"[a-z0-9]+", spelled))


def records(rows: Sequence[Row]) -> list[Record] | None:
    """The rows below the heading; None if there is no heading."""
    for index, heading in enumerate(rows[:HEAD_LINES]):
        roles = _roles(heading)
        if roles.keys() & {"name", "comment"} and roles.keys() & {"address", "offset", "start"}:
            return list(_below(heading, roles, rows[index + 1 :]))
    return None


def _roles(row: Row) -> dict[str, int]:
    headings = [plain(re.sub(r"\(.*|\[.*", "", cell)) for cell in row.cells]
    found = {}
    for role, spellings in _HEADINGS.items():
        if known := [each for each in spellings.split("|") if each in headings]:
            found[role] = headings.index(known[0])
    if "type" in found and "table" not in found:  # "Type" beside "Data type" names the table
        spare = [n for n, h in enumerate(headings) if h in ("type", "typ") and n != found["type"]]
        found |= {"table": spare[0]} if spare else {}
    return found


def _below(heading: Row, roles: Mapping[str, int], rows: Sequence[Row]) -> Iterator[Record]:
    place = roles.get("address", roles.get("offset"))
    in_hex = place is not None and "hex" in heading.cells[place].lower()
    for row in rows:
        if row.cells != heading.cells:
            cells = {r: row.cells[n] if n < len(row.cells) else "" for r, n in roles.items()}
            yield Record(row.line, cells | ({"radix": "hex"} if in_hex else {}))
