"""Units and time stamps as loggers, weather services and power exchanges write them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from plant_io.errors import InputError
from plant_io.feeds.draws import read_draws
from plant_io.feeds.forecast import parse_forecast
from plant_io.feeds.logs import read_log
from plant_io.feeds.prices import read_prices
from plant_io.feeds.site import Site
from plant_io.feeds.weather import read_weather

SITE = Site(latitude=50, longitude=0, timezone="UTC")
START = datetime(2024, 6, 15, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.fixture
def file(tmp_path):
    def file(head, row, minutes=60, rows=48):
        times = (START + timedelta(minutes=minutes * n) for n in range(rows))
        lines = [head, *(row(t.replace(tzinfo=None), n) for n, t in enumerate(times))]
        (tmp_path / "export.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "export.csv"

    return file


def sun(time):
    return max(0, 800 - 120 * abs(time.hour + time.minute / 60 - 12))


def sky(per_watt=1, temp=10, wind=5):
    return lambda t, _: f"{t},{sun(t) * per_watt:.6f},{temp},{wind}"


def peaks(path):
    columns = read_weather(path, SITE).columns
    return [columns[name].max() for name in ("ghi", "temp_air", "wind_speed")]


def forecast(path):
    return parse_forecast(path.read_bytes(), "test", SITE, START.timestamp())


def forecast_peaks(path):
    values = forecast(path).values
    return [values[name].max() for name in ("ghi", "temp_air", "wind_speed")]


NAMES = "time (UTC),GHI,Air temperature,Wind speed"
BOTH = pytest.mark.parametrize("read", [peaks, forecast_peaks])


@BOTH
@pytest.mark.parametrize(
    "head",
    [
        "#time,GHI,Air temperature,Wind speed\n#UTC,W/m2,degF,km/h",
        f"{NAMES}\n,Avg,Avg,Avg\n,W/m2,degF,km/h",
        f"{NAMES}\n,W m-2,Deg F,km h-1\n,Avg,Avg,Avg",
        f"{NAMES}\n# units: ,W/m2,degF,km/h",
        f",W/m2,degF,km/h\n{NAMES}",
        f"location,Basel,Basel,Basel\nunit,W/m²,°F,km/h\nlevel,sfc,2 m,10 m\n{NAMES}",
        'time (UTC),"GHI, W/m² (LGR S/N: 1)","Temp, °F (LGR S/N: 1, SEN S/N: 2)",Wind speed (kph)',
        f"#Air temperature - at 2 m [deg. F]\n# Wind speed : mean (in km/h) at 10 m\n{NAMES}",
        f"Source,Air temperature Units,Wind speed Units\nNSRDB,f,km/h\n{NAMES}",
        "time (UTC),GHI_Wm2_Avg,Air_temperature_F_Avg,Wind_speed_kmh_Avg",
    ],
)
def test_units_count_wherever_they_stand(file, read, head):
    assert read(file(head, sky(1, 50, 18))) == approx([800, 10, 5], rel=0.01)


@BOTH
@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("MJ/m2,0.1 C,0.1 m/s", (0.0018, 100, 50)),
        ("kJ/m^2,1/10 °C,miles/hour", (1.8, 100, 11.185)),
        ("kWh/m²,tenths of degrees C,km/hr", (0.0005, 100, 18)),
        ("Wh m⁻²,℉,knots", (0.5, 50, 9.719)),
        ("J/cm2,K,meters/second", (0.18, 283.15, 5)),
        ("0.01 MJ/m2,ºF,miles per hour", (0.18, 50, 11.185)),
    ],
)
def test_known_units_are_converted_in_the_heading_and_below_it(file, read, units, values):
    time, *names = NAMES.split(",")
    named = (f"{name} ({unit})" for name, unit in zip(names, units.split(","), strict=True))
    for head in (",".join([time, *named]), f"{NAMES}\n,{units}"):
        assert read(file(head, sky(*values), 30, 96)) == approx([800, 10, 5], rel=0.01)


@BOTH
@pytest.mark.parametrize(
    ("head", "column"),
    [
        ("time,GHI (Btu/h/ft2),Temp,Wind", "GHI"),
        ("time,GHI (W/ft2),Temp,Wind", "GHI"),
        ("time,GHI (mW/cm2),Temp,Wind", "GHI"),
        ("time,GHI (kWh/m2/day),Temp,Wind", "GHI"),
        ("time,GHI,Air temperature (°C x10),Wind", "Air temperature"),
        ("time,GHI,Temp,Wind speed (Bft)", "Wind speed"),
        ("time,GHI,Temp,Wind speed (cm/s)", "Wind speed"),
        ("time,GHI,Temp,Wind speed\n,W/m2,°C,furlongs", "Wind speed"),
    ],
)
def test_an_unknown_unit_is_refused_by_its_column(file, read, head, column):
    with pytest.raises(InputError, match=f"'{column}.*unknown. Write one of"):
        read(file(head, sky()))


def test_a_station_s_other_sensors_are_passed_over(file):
    others = "Extraterrestrial GHI,Indoor Air Temperature,Dew point air temp,High Wind Speed"
    assert peaks(file(f"{others},{NAMES}", lambda t, n: f"1300,21,3,30,{sky()(t, n)}")) == approx(
        [800, 10, 5]
    )


def test_a_heading_and_a_unit_row_must_agree(file):
    with pytest.raises(InputError, match="also said to be in"):
        peaks(file("time,GHI,Temp (°C),Wind\n,W/m2,°F,m/s", sky()))
    with pytest.raises(InputError, match="also said to be in"):
        read_draws(file("time,volume (10 L)\n,L", lambda t, _: f"{t},1"))


def test_tenths_of_a_degree_are_not_taken_for_kelvin(file):
    assert peaks(file("time,GHI,Temp (0.1 C),Wind", sky(temp=250)))[1] == approx(25)


def test_amounts_in_rows_of_changing_length_are_refused(file):
    path = file("time,GHI (Wh/m2)", lambda t, n: f"{t + max(n - 40, 0) * HOUR},{sun(t)}")
    with pytest.raises(InputError, match="no one length"):
        peaks(path)


@pytest.mark.parametrize(
    ("name", "per_watt", "warning"), [("GHI", 0.001, "stays below"), ("GHI (suns)", 1, "no known")]
)
def test_a_doubtful_unit_gets_a_warning(file, name, per_watt, warning):
    weather = read_weather(file(f"time,{name},Temp,Wind", sky(per_watt)), SITE)
    assert warning in " ".join(weather.warnings)


@pytest.mark.parametrize(
    ("name", "minutes"), [("Interval Ending", 30), ("period_end", 30), ("TIMESTAMP_START", -30)]
)
def test_a_mean_over_an_interval_stands_for_its_middle(file, name, minutes):
    path = file(f"{name} (UTC),ghi", lambda t, _: f"{t + timedelta(minutes=minutes)},{sun(t)}")
    assert read_weather(path, SITE).times[0] == START.timestamp()
    found = forecast(path)
    assert found.times[0] + np.mean(found.window) == START.timestamp()


@pytest.mark.parametrize("head", [",°F,L/h\ntime,a,b", "time,a,b\n,Avg,Avg\n,°F,L/h"])
def test_a_log_finds_its_units_too(file, head):
    log = read_log(file(head, lambda t, n: f"{t},{n},2"))
    assert (log.units, log.rows) == ({"a": "°F", "b": "L/h"}, 48)


def test_a_title_or_a_comment_is_no_row_of_units(file):
    log = read_log(file("Zone,Europe/Berlin\ntime,a\n# made by A/S", lambda t, n: f"{t},{n}"))
    assert log.units == {"a": None}


@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        ("Interval Ending (UTC)", lambda t: f"{t + HOUR}"),
        ("end time,start time", lambda t: f"{t + HOUR},{t}"),
        ("Date de fin,Date de début", lambda t: f"{t + HOUR},{t}"),
        ("Date (HE)", lambda t: f"{t + HOUR}"),
        ("Date,End time", lambda t: f"{t + HOUR:%Y-%m-%d,%H:%M}"),
        ("Delivery Date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
        ("Date,Hour Ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d},{t.hour + 1:02}:00"),
        ("Time (converted to UTC)", str),
    ],
)
def test_a_stamp_that_ends_its_row_is_not_taken_for_the_start(file, head, stamp):
    prices = read_prices(file(f"{head},Price ($/MWh)", lambda t, n: f"{stamp(t)},{n}"))
    assert (prices.times[0], prices.end) == (START.timestamp(), (START + 48 * HOUR).timestamp())
    draws = read_draws(file(f"{head},volume (L)", lambda t, n: f"{stamp(t)},10"))
    assert draws.knots[[0, -1]].tolist() == [prices.times[0], prices.end]


@pytest.mark.parametrize(
    "day", [datetime(2024, 3, 9, tzinfo=UTC), datetime(2024, 11, 2, tzinfo=UTC)]
)
@pytest.mark.parametrize("after_the_change", [False, True])
def test_hours_ending_follow_a_change_of_the_clock(file, day, after_the_change):
    def row(_, n):
        start, end = ((day + k * HOUR).astimezone(ZoneInfo("America/Chicago")) for k in (n, n + 1))
        return f"{end if after_the_change else start + HOUR:%Y-%m-%d %H:%M},{n}"

    prices = read_prices(file("Hour Ending,Price ($/kWh)", row), "America/Chicago")
    assert prices.at(day.timestamp() + 3600 * np.arange(48)).tolist() == list(range(48))


def test_prices_that_look_like_ends_get_a_warning(file):
    prices = read_prices(file("Settlement Date,Price ($/MWh)", lambda t, n: f"{t + HOUR},{n}"))
    assert "interval ending" in prices.warnings[0]


def test_ends_may_change_their_step_and_leave_a_gap(file):
    ends = [60, 120, 180, 300, 360, 420, 435, 450, 465]
    path = file("End time,EUR/kWh", lambda _, n: f"{START + timedelta(minutes=ends[n])},1", rows=9)
    starts = (read_prices(path).times - START.timestamp()) / 60
    assert starts.tolist() == [0, 60, 120, 240, 300, 360, 420, 435, 450]


def test_a_price_keeps_its_multiplier_or_is_refused(file):
    def row(time, _):
        return f"{time},8"

    for unit in ("0.01 EUR/kWh", "c€/kWh", "€ct/kWh"):
        assert read_prices(file(f"time,price ({unit})", row)).values[0] == approx(0.08)
    for unit in ("EUR/100 kWh", "EUR/MWh x 100"):
        with pytest.raises(InputError, match="unknown"):
            read_prices(file(f"time,price ({unit})", row))


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("volume (10 L)", "1"),
        ("volume\n,10 L", "1"),
        ("volume\n,x0.001 m3", "10"),
        ("volume (10⁻³ m³)", "10"),
        ("flow [0.1 l/h]", "100"),
        ("volume (1000 gal)", "0.0026417"),
        ("meter 10 volume L", "10"),
        ("volume (UK gal)", "2.1997"),
        ("flow (imperial gallons per hour)", "2.1997"),
        ("volume (US gal)", "2.6417"),
        ("flow,temp\n,L/h,°F", "14,95"),
        ("flow (L/h),temp (°F)", "7,140"),
    ],
)
def test_draws_keep_their_multiplier_gallon_and_temperature(file, head, cells):
    assert read_draws(file(f"time,{head}", lambda t, _: f"{t},{cells}")).volume == approx(
        0.48, 1e-4
    )


@pytest.mark.parametrize("head", ["volume (L x 10)", "volume (m3/10)"])
def test_a_multiplier_after_the_unit_of_draws_is_refused(file, head):
    with pytest.raises(InputError, match="--draws-unit"):
        read_draws(file(f"time,{head}", lambda t, _: f"{t},1"))


@pytest.mark.parametrize("name", ["meter reading (L)", "water (L)", "water today (L)"])
def test_a_meter_may_dip_but_not_start_again(file, name):
    draws = read_draws(file(f"time,{name}", lambda t, n: f"{t},{1000 + 10 * n - 15 * (n == 20)}"))
    assert draws.volume == approx(0.47)
    assert "line 22" in draws.warnings[1]
    with pytest.raises(InputError, match=r"line 26.*had reached 230"):
        read_draws(file(f"time,{name}", lambda t, _: f"{t},{10 * t.hour}"))
