"""What each planner needs of a plant, and the checks of a plant file against that.

This imports no planner, so that a file can be checked without loading a solver.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from controller.plantfile.tuning import FORMER_KEYS, LONGEST_HORIZON_S, Tuning
from plant_io.errors import InputError
from plants.model import Resolution
from plants.plant import Plant

_log = logging.getLogger(__name__)
_MOST_STORES = 4
"""With grids. The work grows with the product of their points."""

Need = Callable[[Plant], str | None]
"""Gives what the plant lacks, in words that complete "It has no ..."; None if nothing."""


@dataclass(frozen=True)
class Needs:
    form: Need = lambda plant: None
    """The description of the plant that the planner works from. Without it, no file loads."""
    details: tuple[Need, ...] = ()
    """Without one of these it finds no plan. The file still loads, as the rules can run."""
    keys: tuple[str, ...] = ()
    """Of `[tuning]`, besides those that count under every planner."""

    def lack(self, plant: Plant) -> str | None:
        return next(filter(None, (need(plant) for need in (self.form, *self.details))), None)


def _options(plant: Plant) -> str | None:
    listed = all(season.options for season in plant.seasons)
    return None if listed else "list of options to choose from"


def _steady_options(plant: Plant) -> str | None:
    listed = all(season.steady_options for season in plant.seasons)
    return None if listed else "list of steady configurations"


def _grids(plant: Plant) -> str | None:
    counts = (sum(bool(store.grid) for store in season.stores) for season in plant.seasons)
    fits = all(1 <= count <= _MOST_STORES for count in counts)
    return None if fits else f"set of 1 to {_MOST_STORES} stores with grids in each season"


def _only_stores(plant: Plant) -> str | None:
    loose = [s.name for s in plant.model(Resolution.LUMPED).averaged().states if s.store is None]
    return f"store for {' and '.join(loose)} in its lumped model" if loose else None


def _convex_form(plant: Plant) -> str | None:
    missing = plant.model(Resolution.LUMPED).not_convex
    return f"convex form of its {' and '.join(missing)}" if missing else None


def _continuous(plant: Plant) -> str | None:
    free = (c for c in plant.model().commands if any(c.name not in s.marks for s in plant.seasons))
    discrete = [command.name for command in free if command.choices]
    return f"continuous form of {' and '.join(discrete)}" if discrete else None


def _equipment(plant: Plant) -> str | None:
    return None if plant.family.network else "list of equipment"


def _own_equations(plant: Plant) -> str | None:
    """A network's lumped model is in heat flows, and not in the plant's commands."""
    return "lumped model in its own commands" if plant.family.network else None


_ECONOMIC = "horizon_s", "plan_step_s", "limit_cost", "start_cost"
_CHOICES = *_ECONOMIC, "trivial_gain", "clear_sky_bias"
_TRAJECTORY = *_ECONOMIC, "near_s", "far_step_s", "terminal_value", "cycle_s", "reserve_quantile"
_SEARCH = "collocation", "iterations", "first_move", "restart_s", "plan_tolerance"

NEEDS = {
    "dynamic": Needs(_options, (_grids, _only_stores), (*_CHOICES, "review_s")),
    "hybrid": Needs(_options, (_grids, _only_stores), _CHOICES),
    "steady": Needs(_steady_options),
    "convex": Needs(_convex_form, (_continuous,), (*_TRAJECTORY, "convex_objective")),
    "nonlinear": Needs(_own_equations, keys=(*_TRAJECTORY, *_SEARCH)),
    "scheduler": Needs(_equipment, keys=(*(k for k in _TRAJECTORY if k != "cycle_s"), "peak_days")),
}


def acting_planner(planner: str, plant: Plant) -> str:
    """`steady` stands in for a variant without options, of a family that otherwise lists them."""
    usual = str(plant.family.tuning.get("planner", Tuning().planner))
    choosing = all(NEEDS[name].form is _options for name in (planner, usual))
    return "steady" if choosing and _options(plant) and not _steady_options(plant) else planner


def check_planning(tuning: Tuning, plant: Plant) -> None:
    """What a file must meet to load."""
    if NEEDS[acting_planner(tuning.planner, plant)].form(plant):
        _require_needs("tuning.planner", tuning.planner, plant)
    if (
        tuning.planner == "scheduler"
        and tuning.horizon_s < 2 * tuning.plan_step_s + tuning.replan_s
    ):
        raise InputError(
            "tuning.horizon_s: a schedule must last two steps beyond the next plan. Raise it, or "
            "lower plan_step_s or replan_s."
        )
    if tuning.horizon_s > LONGEST_HORIZON_S:
        raise InputError(
            f"tuning.horizon_s: {tuning.horizon_s / 3600:g} h is further than the forecast always "
            f"reaches. Set it to {LONGEST_HORIZON_S:g} ({LONGEST_HORIZON_S / 3600:g} h) or less."
        )


def check_planner(key: str, planner: str, plant: Plant) -> None:
    """`key` says where the planner was chosen."""
    _require_needs(key, planner, plant)
    warn_of_stand_in(key, planner, plant)


def warn_of_stand_in(key: str, planner: str, plant: Plant) -> None:
    """In the log, which every command shows, and Python does too."""
    if (acting := acting_planner(planner, plant)) != planner:
        message = '%s: this plant has no %s, so %s plans in place of %s. Choose "%s".'
        _log.warning(message, key, NEEDS[planner].form(plant), acting, planner, acting)


def _require_needs(key: str, planner: str, plant: Plant) -> None:
    if lack := NEEDS[acting_planner(planner, plant)].lack(plant):
        suited = [name for name, needs in NEEDS.items() if not needs.lack(plant)]
        raise InputError(
            f"{key}: {plant.family.name} has no {lack}, which the {planner} planner needs. "
            f"Choose {' or '.join(suited)}."
        )


def review_planning(tuning: Tuning, plant: Plant) -> list[str]:
    """Warnings of settings that do nothing. Raises InputError if no plan could be found."""
    _require_needs("tuning.planner", tuning.planner, plant)
    usual = Tuning.model_validate(plant.family.tuning)
    idle = dict(_idle_keys(acting_planner(tuning.planner, plant), plant))
    also = {key: f" (or {former})" for key, former in FORMER_KEYS.items()}
    return [
        f"tuning.{key}{also.get(key, '')} does nothing, as {idle[key]}. Delete the line."
        for key, value in tuning
        if key in idle and value != getattr(usual, key)
    ]


def _idle_keys(planner: str, plant: Plant) -> Iterator[tuple[str, str]]:
    """Each with the reason. Of two reasons for a key, the later counts."""
    if not any(season.moves for season in plant.seasons):
        for key in ("tracking_steps", "tracking_order", "move_weight"):
            yield key, "this plant has no command for the tracking MPC to adjust"
    if all(command.off is None for command in plant.model().commands):
        yield "cycle_s", "no machine of this plant has a least output"
    if not (plant.dwell or plant.family.network):
        yield "start_cost", "it prices the starts of commands under [dwell], and there are none"
    if not (plant.family.draws and plant.family.draws.reserve):
        yield "reserve_quantile", "this plant keeps no reserve of hot water"
    for key in {key for needs in NEEDS.values() for key in needs.keys} - {*NEEDS[planner].keys}:
        yield key, f"the {planner} planner does not use it"
