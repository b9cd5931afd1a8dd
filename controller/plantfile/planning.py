"""Checks that the planner and its horizon suit the plant, before any plan is tried."""

from typing import get_args

from controller.tuning import LONGEST_HORIZON_S, Tuning
from plant_io.errors import InputError
from plants.model import Resolution
from plants.plant import Plant

_PLANNERS = get_args(Tuning.model_fields["planner"].annotation)
_CHOOSERS = ("dynamic", "hybrid")


def check_planning(tuning: Tuning, plant: Plant) -> None:
    check_planner("tuning.planner", tuning.planner, plant)
    if tuning.horizon_s > LONGEST_HORIZON_S:
        raise InputError(
            f"tuning.horizon_s: {tuning.horizon_s / 3600:g} h is further than the forecast always "
            f"reaches. Set it to {LONGEST_HORIZON_S:g} ({LONGEST_HORIZON_S / 3600:g} h) or less."
        )


def check_planner(key: str, planner: str, plant: Plant) -> None:
    """`key` says where the planner was chosen."""
    if lack := _lack(planner, plant):
        suited = [name for name in _PLANNERS if not _lack(name, plant)]
        raise InputError(
            f"{key}: {plant.family.name} has no {lack}, which the {planner} planner needs. "
            f"Choose {' or '.join(suited)}."
        )


def _lack(planner: str, plant: Plant) -> str | None:
    steady = all(season.steady_options for season in plant.seasons)
    if planner == "steady" and not steady:
        return "list of steady configurations"
    if planner in _CHOOSERS and not all(season.options for season in plant.seasons):
        # A variant of a family that otherwise lists options is left to the steady planner.
        variant = steady and plant.family.tuning.get("planner", Tuning().planner) in _CHOOSERS
        return None if variant else "list of options to choose from"
    if planner == "convex" and (missing := plant.model(Resolution.LUMPED).not_convex):
        return f"convex form of its {' and '.join(missing)}"
    return None
