"""Tell a weather file's format by its content."""

from dataclasses import replace

from plant_io.errors import InputError
from plant_io.feeds._json import is_json
from plant_io.feeds._weather import epw, pvgis, station, surfrad, tmy2, tmy3
from plant_io.feeds._weather.record import Record
from plant_io.feeds.time_format import UNSAID, TimeFormat


def read_record(text: str, given: TimeFormat = UNSAID) -> Record:
    """`given` settles what a station's table leaves open. The formats fix their own."""
    if record := _standard(text):
        if given.zone and record.site and given.zone != record.site.timezone:
            return replace(record, notes=(*record.notes, given.overruled))
        return record
    if record := station.read(text, given):
        return record
    raise InputError(
        "not recognised as weather. Give an EPW, TMY2, TMY3, PVGIS (CSV or JSON), SURFRAD or MIDC "
        "file, or a table with columns named time, dni, ghi, dhi, temp_air and wind_speed."
    )


def _standard(text: str) -> Record | None:
    if is_json(text) and not text.lstrip().startswith("["):
        return pvgis.read_json(text)
    readers = (tmy2.read, surfrad.read, epw.read, tmy3.read, pvgis.read_csv)
    return next(filter(None, (read(text) for read in readers)), None)
