import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_io.errors import InputError
from plant_io.feeds.forecast import parse_forecast
from plant_io.feeds.site import Site

SITE = Site(latitude=45, longitude=0, timezone="Europe/Paris")
NOW = 1719792000  # 2024-07-01 00:00 UTC
SUN = [max(0, 100 * (7 - abs(hour % 24 - 12))) for hour in range(48)]


def document(**changes):
    times = [NOW + 3600 * hour for hour in range(48)]
    whole = {"time": times, "dni": SUN, "ghi": SUN, "temp_air": [20] * 48, "wind_speed": [5] * 48}
    return {key: value for key, value in (whole | changes).items() if value is not None}


def read(content, now=NOW):
    text = content if isinstance(content, str) else json.dumps(content)
    return parse_forecast(text.encode(), "test", SITE, now)


def holes(values, start, stop):
    return [None if start <= i < stop else value for i, value in enumerate(values)]


def without_rows(start, stop):
    return {key: values[:start] + values[stop:] for key, values in document().items()}


def test_a_sound_forecast_is_taken_as_it_is():
    forecast = read(document())
    assert (forecast.values["dni"].tolist(), forecast.warnings) == (SUN, ())


def test_a_table_is_in_local_time_and_in_its_own_units():
    rows = [f"01.07.2024 {h + 2}:00;{SUN[h] / 1000};68;18".replace(";0.", ";0,") for h in range(20)]
    forecast = read("\n".join(["Time;DNI (kW/m²);Temperature [°F];wind_speed_kmh", *rows]))
    assert forecast.times[0] == NOW
    at_noon = [forecast.values[name][12] for name in ("dni", "temp_air", "wind_speed")]
    assert at_noon == pytest.approx([700, 20, 5])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (document(dni=holes(SUN, 8, 10)), "entry 9: dni"),
        (document(dni=holes(SUN, 21, 28)), "7 such are filled"),
        (document(temp_air=[293.15] * 48), "kelvin"),
        (document(temp_air=[20, -999] * 24), "24 such are filled"),
        (without_rows(8, 10), "3 h after the time before"),
        (without_rows(14, 48), "sensors stand in for the rest"),
        (document(wind_speed=[None] * 48), "no wind_speed"),
        (document(tmp_air=[1] * 48), "not used: tmp_air"),
        ({key: [*values, values[3]] for key, values in document().items()}, "a repeat"),
    ],
)
def test_what_is_unambiguous_is_repaired_with_a_warning(content, words):
    forecast = read(content)
    assert words in " ".join(forecast.warnings)
    assert np.interp(NOW + 9 * 3600, forecast.times, forecast.values["dni"]) == pytest.approx(400)
    assert forecast.values["temp_air"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (document(dni=holes(SUN, 8, 16)), "entry 9.*too long a gap"),
        (without_rows(8, 16), "too long a gap"),
        (document(dni=None, ghi=[None] * 48), "no irradiance"),
        (document(dni=[3600 * v for v in SUN]), "outside -20 to 1500"),
        (document(dni=None, ghi=[v / 1000 for v in SUN]), "never passes 0.7"),
        (document(dni=[v / 1000 for v in SUN]), "never passes 0.7"),
        (document(temp_air=[75] * 48), "state its unit"),
        (document(units={"dni": "lux"}), "unknown"),
        (document(dni=SUN[1:]), "47 entries for 48"),
        (document(time=[t + 6 * 3600 for t in document()["time"]]), "at night"),
        (document(time=[t - 3 * 86400 for t in document()["time"]]), "it covers 2024-06-28"),
        (document(time=[t + 3 * 86400 for t in document()["time"]]), "it covers 2024-07-04"),
        (document(latitude=0, longitude=45), "the site is at 45, 0"),
        (document(format=2), "newer heathelm"),
        ({key: [*v, v[3] + (key == "dni")] for key, v in document().items()}, "other values"),
    ],
)
def test_the_rest_is_refused_by_cause(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["dni", "time"]), inner)
    ),
    max_leaves=5,
)
KEYS = [*document(), "units", "issued", "hourly", "averaging", "utc_offset_seconds", "latitude"]


@given(st.sampled_from(KEYS), JSON, st.booleans())
def test_any_value_anywhere_gives_finite_weather_or_a_refusal(key, value, in_a_cell):
    content = document()
    content[key] = [value, *content[key][1:]] if in_a_cell and key in content else value
    with suppress(InputError):
        assert all(np.isfinite(values).all() for values in read(content).values.values())
