"""Tell a weather file's format by its content."""

from functools import partial

from plant_io.errors import InputError
from plant_io.feeds import _table
from plant_io.feeds._weather import epw, pvgis, station, surfrad, tmy2, tmy3
from plant_io.feeds._weather.record import Record
from plant_io.feeds.time_format import TimeFormat


def read_record(text: str, given: TimeFormat) -> Record:
    """`given` settles what a station's table leaves open. The formats fix their own."""
    if text[:1000].lstrip().startswith("{"):
        return pvgis.read_json(text)
    if record := tmy2.read(text) or surfrad.read(text):
        return record
    heads = {delimiter: _table.head(text, delimiter) for delimiter in _table.DELIMITERS}
    # Decimal commas split the data but not the header: rank by how many names each one finds.
    ranked = sorted(heads, key=lambda delimiter: -_named_cells(heads[delimiter]))
    for read in (
        epw.read,
        tmy3.read,
        pvgis.read_csv,
        partial(station.read, given=given),
    ):
        for delimiter in ranked:
            if record := read(text, delimiter, heads[delimiter]):
                return record
    raise InputError(
        "not recognised as weather. Give an EPW, TMY2, TMY3, PVGIS (CSV or JSON), SURFRAD or MIDC "
        "file, or a table with columns named time, dni, ghi, dhi, temp_air and wind_speed."
    )


def _named_cells(head: list[_table.Row]) -> int:
    return max((sum(cell[:1].isalpha() for cell in row.cells) for row in head), default=0)
