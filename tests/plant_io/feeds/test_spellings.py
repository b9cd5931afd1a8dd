"""Every kind of table reads the same however it was saved, and says what it cannot tell."""

import gzip
import io
import re
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import openpyxl
import pvlib
import pytest

from plant_io.errors import InputError
from plant_io.feeds.draws import DrawFormat, read_draws
from plant_io.feeds.inspection import Hints, inspect_file
from plant_io.feeds.logs import LogFormat, read_log
from plant_io.feeds.prices import read_prices
from plant_io.feeds.site import Site
from plant_io.feeds.text import MAX_BYTES
from plant_io.feeds.weather import read_weather

VALUES = [40.5 + 37.25 * (hour % 7) for hour in range(24)]
KINDS = {  # the value's name and unit, and what it is multiplied by
    "log": ("tank", "°C", 1),
    "weather": ("ghi", "W/m²", 1),
    "prices": ("price", "€/MWh", 1e-3),
    "draws": ("flow", "L/h", 1),
    "forecast": ("dni", "W/m²", 1),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def table(kind, time="time", day=13):
    name, unit, _ = KINDS[kind]
    body = [
        [datetime.fromisoformat(f"2024-06-{day:02}T{h:02}:00"), v] for h, v in enumerate(VALUES)
    ]
    return [[time, f"{name} ({unit})"], *body]


def text(rows, mark=",", dates="%Y-%m-%d %H:%M"):
    spelled = ([f"{c:{dates}}" if isinstance(c, datetime) else str(c) for c in r] for r in rows)
    return "".join(mark.join(row) + "\n" for row in spelled)


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def with_unit_row(rows, of_time="", **spelling):
    name, unit = rows[0][1].split()
    return text([["time", name], [of_time, unit.strip("()")], *rows[1:]], **spelling)


SPELLINGS = {
    "clean": text,
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ","),
    "bars": lambda rows: text(rows, "|"),
    "day first": lambda rows: text(rows, dates="%d.%m.%y %H:%M:%S"),
    "month first": lambda rows: text(rows, dates="%m/%d/%Y %I:%M %p"),
    "month's name": lambda rows: text(rows, dates="%d-%b-%Y %H:%M"),
    "date, time": lambda rows: "date," + text(rows, dates="%d/%m/%Y,%H:%M"),
    "time, date": lambda rows: text(rows, dates="%H:%M,%d/%m/%Y").replace("time", "time,date"),
    "capitals": lambda rows: text(rows).upper(),
    "titles": lambda rows: text([["Export of 2024-07-01"], ["Site", "North"], [], *rows]),
    "unit row": with_unit_row,
    "zone in the unit row": lambda rows: with_unit_row(rows, "UTC"),
    "title like a header": lambda rows: "Time series,price and GHI and DNI\n\n" + text(rows),
    "header as a comment": lambda rows: "# " + text(rows),
    "wrapped heading": lambda rows: re.sub(r",(\w+) (.*)", r',"\1\n\2"', text(rows), count=1),
    "full-width point": lambda rows: text(rows).replace(".", "\uff0e"),
    "utc below a title": lambda rows: "Time series,North\n" + text(rows).replace("time", "UTC"),
    "joined exports": lambda rows: with_unit_row(rows[:9]) + with_unit_row([rows[0], *rows[9:]]),
    "row of dashes": lambda rows: text([rows[0], ["", "-"], *rows[1:]]),
    "empty rows": lambda rows: text([*rows[:5], [], ["", ""], *rows[5:], ["", ""]]),
    "remarks": lambda rows: text([[*rows[0], "remark"], *([*row, "ok"] for row in rows[1:])]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: workbook(Data=[["Export"], [], *rows]),
}


@pytest.fixture
def inspect(tmp_path):
    def run(content, kind=None, **options):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        # A forecast's table looks like a station's. The others must be told by content.
        hints = Hints(
            kind if kind == "forecast" else None,
            None,
            None,
            None,
            LogFormat(**options),
            DrawFormat(),
        )
        return inspect_file(tmp_path / "f", hints)

    return run


@every_kind
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_is_spelled(inspect, kind, spelling):
    found = inspect(SPELLINGS[spelling](table(kind)), kind)
    (column,) = found.columns.values()
    assert (found.kind, found.rows) == (kind.replace("forecast", "weather"), 24)
    assert (found.start[:16], found.end[:16]) == ("2024-06-13T00:00", "2024-06-13T23:00")
    assert column.mean == pytest.approx(KINDS[kind][2] * sum(VALUES) / 24)
    (clean,) = inspect(text(table(kind)), kind).columns.values()
    assert replace(column, unit=column.unit.lower()) == replace(clean, unit=clean.unit.lower())


@every_kind
def test_an_ambiguous_date_is_refused_and_every_remedy_works(inspect, kind):
    rows = table(kind, day=5)
    content = text(rows, dates="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"05/06/2024.*\(MM/DD/YYYY\).*--date-order"):
        inspect(content, kind)
    assert inspect(content, kind, date_order="day-first").start[:10] == "2024-06-05"
    assert inspect(content, kind, date_order="month-first").start[:10] == "2024-05-06"
    apart = "date (MM/DD/YYYY)," + text(rows, dates="%d/%m/%Y,%H:%M")
    assert inspect(apart, kind).start[:10] == "2024-05-06"
    below = with_unit_row(rows, "mm/dd/yyyy hh:mm", dates="%d/%m/%Y %H:%M")
    assert inspect(below, kind).start[:10] == "2024-05-06"


@every_kind
@pytest.mark.parametrize("zone", ["UTC+2", "Europe/Vienna", "CET/CEST"])
def test_a_zone_in_the_heading_or_the_unit_row_counts(inspect, kind, zone):
    for content in (text(table(kind, f"time ({zone})")), with_unit_row(table(kind), zone)):
        assert inspect(content, kind).start[:16] == "2024-06-12T22:00"


@every_kind
def test_an_unstated_zone_is_warned_of_until_it_is_given(inspect, kind):
    assert "--timezone" in " ".join(inspect(text(table(kind)), kind).warnings)
    found = inspect(text(table(kind)), kind, timezone="Europe/Vienna")
    assert found.start[:16] == ("2024-06-13T00:00" if kind == "draws" else "2024-06-12T22:00")
    assert "time zone" not in " ".join(found.warnings)


@every_kind
@pytest.mark.parametrize(("time", "offset"), [("time (UTC+2)", ""), ("time", "+02:00")])
def test_what_the_file_states_wins_and_a_conflict_is_told(inspect, kind, time, offset):
    content = text(table(kind, time), dates=f"%d/%m/%Y %H:%M{offset}")
    found = inspect(content, kind, timezone="UTC", date_order="month-first")
    assert found.start[:16] == "2024-06-12T22:00"
    assert sum("counts instead" in warning for warning in found.warnings) == 2
    agreeing = inspect(content, kind, timezone="Europe/Vienna", date_order="day-first")
    assert "counts instead" not in " ".join(agreeing.warnings)


@every_kind
def test_a_bad_first_row_is_named_and_not_taken_for_units(inspect, kind):
    header, _, *rows = table(kind)
    try:
        told = " ".join(inspect(text([header, ["2024-06-x3 00:00", "4x"], *rows]), kind).warnings)
    except InputError as error:
        told = str(error)
    assert "line 2" in told


@pytest.mark.parametrize("row", ["M,7h,0.1,3", "M,07:00,much,3", "M,07:00,x,y", "M,07:00"])
def test_a_bad_first_tapping_is_named(inspect, row):
    rest = "M,08:00,0.1,3\nM,09:00,0.1,3\n"
    with pytest.raises(InputError, match="line 2"):
        inspect(f"profile,start,energy_kwh,flow_l_per_min\n{row}\n{rest}")


@pytest.mark.parametrize("clock", ['"1,138"', "1.138", "1138"])
def test_a_whole_number_may_have_a_thousands_mark(inspect, clock):
    found = inspect(f"Year,DOY,MST,ghi\n2018,291,{clock},800\n2018,291,1139,801\n")
    assert found.start[:16] == "2018-10-18T18:38"


def test_a_catalogue_with_dates_is_told_to_have_no_time_column(inspect):
    (modules,) = (Path(pvlib.__file__).parent / "data").glob("sam-library-cec-modules*.csv")
    with pytest.raises(InputError, match="no time column"):
        inspect(modules.read_bytes())


def test_prices_at_a_stated_offset_ignore_the_zone_of_the_site(tmp_path):
    (tmp_path / "f").write_bytes(text(table("prices", "time (UTC-5)")).encode())
    first = read_prices(tmp_path / "f", "Europe/Vienna").times[0]
    assert first == datetime(2024, 6, 13, 5, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("kind", ["log", "weather", "prices", "draws"])
def test_the_other_sheets_of_a_workbook_are_named(inspect, tmp_path, kind):
    shown = inspect(workbook(June=table(kind), July=table(kind), Blank=[]))
    read = {
        "log": read_log,
        "weather": lambda path: read_weather(path, Site(latitude=48, longitude=16)),
        "prices": read_prices,
        "draws": read_draws,
    }[kind]
    for found in (shown, read(tmp_path / "f")):
        assert "only the sheet 'June' was read, not 'July'." in found.warnings[0]


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("log.csv", data)
    return stream.getvalue()


def test_a_file_beyond_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "f").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)  # sparse
    with pytest.raises(InputError, match="limit of 2,147,483,648 bytes"):
        read_log(tmp_path / "f")


def test_unpacking_stops_at_the_limit(inspect):
    # Damage lies beyond the limit, and would be reported if it were reached.
    with pytest.raises(InputError, match="unpacked: larger than the limit of 67,108,864"):
        inspect(gzip.compress(b"0" * 2**20) * 100 + b"damage")


def test_an_archive_is_refused_by_the_size_that_it_declares(inspect):
    data = bytearray(zipped(b"0"))
    size = data.index(b"PK\x01\x02") + 24
    data[size : size + 4] = (2**30).to_bytes(4, "little")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        inspect(bytes(data))


def test_three_layers_are_unpacked_and_four_refused(inspect):
    three = gzip.compress(zipped(workbook(Data=table("log"))))
    assert inspect(three).rows == 24
    with pytest.raises(InputError, match="more than 3 times"):
        inspect(zipped(three))


def test_deeply_nested_json_is_refused(inspect):
    for key in ("price", "hourly", "outputs"):
        with pytest.raises(InputError, match="JSON"):
            inspect(f'{{"{key}": ' + "[" * 200_000)


@pytest.mark.parametrize("good", ["1", "1,0", "1E+00"])
def test_validity_is_a_number_however_it_is_spelled(inspect, good):
    rows = f"Tank;13.06.2024 00:00;50,5;{good}\nTank;13.06.2024 00:01;7,5;0\n"
    tank = inspect("VarName;TimeString;VarValue;Validity\n" + rows).columns["Tank"]
    assert (tank.mean, tank.missing) == (50.5, 1)


@pytest.mark.parametrize("key", ["price", "dni", "outputs"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('// by hand\n{"KEY": [1]}', "line 1, column 1: a comment"),
        ('# by hand\n\n{\n  "KEY": [1]}', "line 1, column 1: a comment"),
        ('{"KEY": [1],\n  /* more */ "b": 2}', "line 2, column 3: a comment"),
        ('Tomorrow\n{"KEY": [1]}', "other text before"),
        ('{"KEY": [1, 2,]}', "comma before a closing bracket"),
        ('{"KEY": 1,5}', "decimal comma"),
        ("{\"KEY\": ['a']}", "quotation mark"),
        ('{"KEY": [None]}', "null"),
        ('{"KEY":\u00a0[1]}', "special space"),
        ('{"KEY": [1]}\n{"KEY": [2]}', "line 2.*more follows"),
        ('{"KEY": [1, 2', "truncated"),
        ('{"KEY": ["2026-0', "truncated"),
        ('{"KEY": [1 2]}', "expecting ',' delimiter"),
    ],
)
def test_invalid_json_is_refused_with_its_cause(inspect, key, text, cause):
    with pytest.raises(InputError, match=f"not valid JSON.*{cause}"):
        inspect(text.replace("KEY", key))


def test_json_prices_of_a_newer_format_are_refused(inspect):
    with pytest.raises(InputError, match="newer heathelm"):
        inspect('{"format": 2, "price": [1, 2]}')
