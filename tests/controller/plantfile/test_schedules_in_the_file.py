import tomllib

import pytest
from pydantic import ValidationError

from controller.plantfile import PlantFile, parse, template
from plant_io.errors import InputError

SCHEDULE = {"periods": [{"start": "07:30", "end": "16:00"}]}


def test_a_family_that_would_ignore_schedules_refuses_them():
    added = '[schedules.a]\nperiods = [{start = "07:30", end = "16:00"}]\n[site]'
    with pytest.raises(InputError, match='schedules: only family = "network"'):
        parse(template("solar-hot-water").replace("[site]", added))


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"site": {"latitude": 0, "longitude": 0, "holidays": "nl"}}, "site.holidays: .* 'NL'"),
        ({"schedules": {"a/b": SCHEDULE}}, "cannot name a schedule"),
        ({"schedules": {f"s{n}": SCHEDULE for n in range(51)}}, "at most 50"),
    ],
)
def test_a_networks_calendar_is_checked_with_the_file(keys, says):
    document = tomllib.loads(template("solar-hot-water")) | {"family": "network"} | keys
    with pytest.raises(ValidationError, match=says):
        PlantFile.model_validate(document)
