"""The coupling to a reference building, on weather that is not reported."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks.energyplus.buildings.school import School
from benchmarks.energyplus.buildings.study import controlled, ruled
from benchmarks.energyplus.idf import URBANA
from plant_io.feeds.weather import read_weather


@pytest.mark.long
def test_the_school_keeps_our_time_obeys_its_setpoints_and_is_warm_in_time_over_modbus():
    midnight = datetime(2017, 1, 24, tzinfo=ZoneInfo("America/Chicago")).timestamp()
    half_a_day, weather = 0.5, read_weather(URBANA)
    with School(URBANA, midnight, half_a_day) as school:
        late = ruled(school, half_a_day, {**School.RIVAL, "early_min": 0, "cold": 60, "mild": 60})
        ours = controlled(school, weather, 0, half_a_day)

    def column(name):
        return np.array([step[name] for step in late.record])

    # We take an EPW file's temperature for the middle of its hour, and EnergyPlus for the end.
    outdoors = weather.sample(column("time") - 1800)["temp_air"]
    assert column("temp_air") == pytest.approx(outdoors, abs=0.05)
    lessons = column("time") > midnight + 8 * 3600
    assert (column("reheat_setpoint") == np.where(lessons, 21, 16)).all()
    assert column("heating_temp")[-1] == pytest.approx(60, abs=0.1)
    assert column("classrooms_temp")[-1] == pytest.approx(21, abs=0.1)
    assert column("boiler_heat") == pytest.approx(0.75 * column("boiler_power"))  # as in the IDF
    assert ours.followed > 0.9
    assert ours.outcome.discomfort < late.discomfort / 2
