import math

import pytest

from plants.solar_cooling.rules import RuleSettings
from plants.thermostat import runs_above, runs_below


@pytest.mark.parametrize("running", [False, True])
def test_a_switch_changes_only_outside_its_band(running):
    assert [runs_above(temp, 9, 7, running) for temp in (6, 8, 10)] == [False, running, True]
    assert [runs_below(temp, 7, 9, running) for temp in (6, 8, 10)] == [True, running, False]


def test_a_lost_reading_switches_it_off():
    assert not runs_above(math.nan, 9, 7, running=True)
    assert not runs_below(math.nan, 7, 9, running=True)


def test_settings_without_a_band_are_refused_by_name():
    with pytest.raises(ValueError, match="heater_off must be above heater_on"):
        RuleSettings(heater_on=55, heater_off=55)
