from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from plant_io.errors import InputError
from plant_io.feeds.draws import DrawFormat, read_draws

KWH_PER_M3 = 4186 * 35 / 3600
BERLIN = "Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    def read(text, zone="UTC", **given):
        (tmp_path / "draws.csv").write_text(text, encoding="utf-8")
        return read_draws(tmp_path / "draws.csv", zone, DrawFormat(**given))

    return read


def clock(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def litres(profile, start, minutes):
    return 1000 * 60 * profile.flows(clock(start) + 60.0 * np.arange(minutes), 60).sum()


def table(heading, *values):
    rows = (f"2024-03-04 {7 + n // 4:02}:{n % 4 * 15:02},{v}\n" for n, v in enumerate(values))
    return f"time,{heading}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "daily"), [("dhwcalc_200l_1min.txt.gz", 200), ("dhwcalc_2000l_15min.txt", 2000)]
)
def test_dhwcalc_years_give_their_daily_volume(shared_data, name, daily):
    profile = read_draws(shared_data / "loads" / name)
    assert litres(profile, "2031-01-01", 525600) / 365 == approx(daily, abs=0.05)


def test_the_swiss_table_gives_its_heat_and_its_mass(shared_data):
    path = shared_data / "loads/swiss_6_flats_hourly.dat.gz"
    assert read_draws(path).volume * KWH_PER_M3 == approx(17262, abs=0.5)
    by_mass = read_draws(path, given=DrawFormat(column="kg/h"))
    assert by_mass.volume * 1000 * 35 / 45 == approx(329590, abs=1)
    assert litres(by_mass, "2026-01-01 04:00", 60) == approx(166.3333 * 45 / 35)


@pytest.mark.parametrize(("cycle", "kwh"), [("S", 2.1), ("m", 5.845), ("L", 11.655)])
def test_a_tapping_cycle_gives_its_heat_every_day(shared_data, cycle, kwh):
    path = shared_data / "loads/eu_812_2013_tapping_cycles.csv"
    profile = read_draws(path, given=DrawFormat(cycle=cycle))
    assert litres(profile, "2028-02-28", 3 * 1440) / 3000 * KWH_PER_M3 == approx(kwh)
    assert litres(profile, "2028-02-28 07:00", 1) == approx(3 * 15 / 35)
    with pytest.raises(InputError, match=r"S, M, L.*--draws-cycle"):
        read_draws(path)


@pytest.mark.parametrize(
    ("heading", "value", "given"),
    [
        ("flow (L/min)", 2, {}),
        ("flow_m³_per_h", 0.12, {}),
        ("volume [litres]", 30, {}),
        ("heat (kWh)", 0.03 * KWH_PER_M3, {"temperature": 60}),
        ("heat_k_wh", 0.03 * KWH_PER_M3, {}),
        ("power kW", 0.12 * KWH_PER_M3, {}),
        ("water", 21, {"unit": "kg", "temperature": 60}),
        ("volume (L),temperature (°C)", "21,60", {}),
        ("cold (L),hot (L)", "5,30", {"column": "hot"}),
    ],
)
def test_any_unit_becomes_water_at_45_degrees(read, heading, value, given):
    profile = read(table(heading, value, value), **given)
    assert litres(profile, "2024-03-04 07:00", 15) == approx(30)
    assert profile.volume == approx(0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("L", 1, -2, 3), "line 3.*negative"),
        (table("L", 1, 2, "n/a"), "line 4.*missing"),
        (table("L/h", 1, 9999, 3), "line 3.*mark"),
        (table("m3/s", 1, 2), "line 2.*--draws-unit"),
        (table("L", 1, 2, 3) + "2024-03-04 09:00,1", "line 5.*gap.*--draws-step"),
        (table("L", 1, 2, 3) + "2024-03-04 07:15,1", "line 5.*came before"),
        (table("water", 1, 2), "--draws-unit"),
        (table("a (L),b (L)", "1,2", "1,2"), "--draws-column"),
        (table("L,temp", "1,50", "1,330"), "line 3.*--draws-temperature"),
        (table("L", 0, 0), "no water"),
        ("0\n5\n" * 50, "100 rows.*--draws-step"),
        ("0\n5\nx\n", "line 3.*not a number"),
        ("hour,L\n#REF!,1\n1,2\n2,0\n", "line 2.*not a number"),
        ("Dear reader,\nhello\n", "no file of draws"),
    ],
)
def test_what_cannot_be_told_or_be_true_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_list_of_events_needs_only_their_length(read):
    profile = read("time;L\n4.3.2024 07:00;40,5\n4.3.2024 19:13;100\n", step_s=300)
    assert litres(profile, "2024-03-04 19:13", 5) == approx(100)
    assert profile.volume == approx(0.1405)


def test_readings_of_a_meter_are_taken_by_their_differences(read):
    profile = read(table("L", *[5000] * 5, 5040, *[5050] * 8))
    assert litres(profile, "2024-03-04 08:00", 15) == approx(40)
    assert profile.volume == approx(0.05)
    assert "meter" in profile.warnings[0]


@pytest.mark.parametrize(("days", "first_of_march"), [(365, 59), (366, 60)])
def test_a_year_lines_up_by_calendar_day(read, days, first_of_march):
    rows = ["0"] * (24 * days)
    rows[24 * first_of_march + 7] = "80"
    profile = read("\n".join(rows))
    assert [litres(profile, f"{year}-03-01 07:00", 60) for year in (2027, 2028)] == approx([80, 80])


@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_a_log_across_a_clock_change_keeps_its_local_times(read, first, spelling):
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    times = [(start + timedelta(hours=n)).astimezone(ZoneInfo(BERLIN)) for n in range(120)]
    rows = "".join(f"{time:{spelling}},{50 * (time.hour == 7)}\n" for time in times)
    profile = read("time,L\n" + rows, BERLIN)
    assert [litres(profile, f"{t:%F} 07:00", 60) for t in times[::24]] == approx([50] * 5)


def test_a_short_file_repeats_by_weeks_and_says_so(read):
    profile = read("date,L\n" + "".join(f"2024-01-{n:02},{n % 7 * 10}\n" for n in range(1, 11)))
    assert litres(profile, "2024-06-05", 1440) == approx(30)  # a Wednesday, like 3 January
    assert "2 of the run's days" in profile.shortfall(clock("2025-01-09"), clock("2025-01-13"))
