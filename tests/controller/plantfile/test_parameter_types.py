"""A family of one's own may have more than numbers among its parameters."""

from datetime import date
from pathlib import Path

import pytest

from controller.cli import main
from controller.plantfile import build_plant, load
from simulator.mismatch import mismatched

FAMILY = """
import dataclasses, datetime as dt, enum, pathlib
from typing import Annotated
from plants.settings import Settings, Uncertain
from plants.solar_heat_pump import FAMILY as USUAL

class Make(enum.Enum):
    OLD = "old"
    NEW = "new"

class Service(Settings):
    day: dt.date = dt.date(2021, 5, 1)
    by: str | None = None

class Parameters(USUAL.parameters):
    built: dt.date = dt.date(2020, 2, 29)
    opens: dt.time = dt.time(6, 30)
    seen: dt.datetime = dt.datetime(2020, 1, 1, 3, tzinfo=dt.UTC)
    curve: list[list[float]] = [[1.0], [2.0, 3.0]]
    holidays: dict[int, dt.date] = {2020: dt.date(2020, 8, 1)}
    make: Make = Make.OLD
    manual: pathlib.Path = pathlib.Path("docs/pump.pdf")
    services: list[Service] = [Service()]
    volumes: Annotated[list[float], Uncertain()] = [1.0, 1.0]
    losses: Annotated[dict[str, float], Uncertain()] = {"north wall": 1.0}
    spare: Annotated[float | None, Uncertain()] = None

FAMILY = dataclasses.replace(USUAL, parameters=Parameters)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "own.py").write_text(FAMILY)
    assert main(["init", str(tmp_path / "own.py"), str(tmp_path / "plant.toml")]) == 0
    return tmp_path / "plant.toml"


def test_what_init_writes_reads_back_as_the_defaults(path):
    plant = build_plant(load(path))
    defaults = plant.family.parameters()
    assert {name for name, value in defaults if value is not None} <= set(load(path).parameters)
    assert plant.parameters.model_copy(update={"map_errors": None}) == defaults  # defaults.toml's


def test_a_date_may_be_written_as_toml_has_it(path):
    path.write_bytes(path.read_bytes().replace(b'"2020-02-29"', b"2024-12-01"))
    parameters = build_plant(load(path)).parameters
    assert (parameters.built, parameters.manual) == (date(2024, 12, 1), Path("docs/pump.pdf"))
    assert main(["simulate", str(path), "--control", "conventional", "--days", "1"]) == 0


def test_mismatch_scatters_each_uncertain_number_of_a_list_or_table(path):
    true = mismatched(build_plant(load(path)), 0.1, seed=0).parameters
    numbers = {1.0, *true.volumes, *true.losses.values()}
    assert len(numbers) == 4 and all(0.9 <= number <= 1.1 for number in numbers)
    assert true.spare is None
