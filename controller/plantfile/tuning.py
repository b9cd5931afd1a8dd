"""The `[tuning]` table of a plant file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, ConfigDict, Field, model_validator

from plant_io.errors import InputError
from plants.settings import Settings

LONGEST_HORIZON_S = 54 * 3600.0
"""As far as an outlook reaches just before it is renewed."""
FORMER_KEYS = {"terminal_value": "end_worth", "clear_sky_bias": "hope"}
"""Their names in the first release, which still work."""
_Share = Annotated[float, Field(ge=0, le=1)]


def _with_present_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    renamed = dict(table)
    for key, former in FORMER_KEYS.items():
        if former in table:
            if key in table:
                raise InputError(f"{former} is the former name of {key}. Keep only {key}.")
            renamed[key] = renamed.pop(former)
    return renamed


def laid_over(defaults: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """A key of `table` replaces its default, whichever of its names each goes by."""
    replaced = {name for pair in FORMER_KEYS.items() if table.keys() & pair for name in pair}
    return {key: value for key, value in defaults.items() if key not in replaced} | dict(table)


def _renamed(key: str, default: float, most: float) -> Any:
    former = FORMER_KEYS[key]
    either = AliasChoices(key, former)
    return Field(default, ge=0, le=most, validation_alias=either, serialization_alias=former)


class Tuning(Settings):
    model_config = ConfigDict(serialize_by_alias=True)  # a dump keeps the released keys

    poll_s: float = Field(default=1.0, ge=0.1, le=60)
    """between polls; interlocks run at each"""
    simulated_poll_s: float = Field(default=30.0, ge=1, le=900)
    """between polls in `simulate` and `compare`"""
    sample_s: float = Field(default=60.0, ge=1, le=3600)
    """between steps of the filter and the tracking MPC"""
    gate: float = Field(default=5.0, ge=2)
    """standard deviations beyond which the filter takes a reading for an outlier"""
    tracking_steps: int = Field(default=20, ge=2, le=120)
    """samples that the tracking MPC looks ahead"""
    tracking_order: int = Field(default=10, ge=1, le=60)
    """most states that the tracking MPC's model keeps"""
    move_weight: float = Field(default=100.0, gt=0)
    """more makes the tracking MPC calmer"""
    cycle_s: float = Field(default=1800.0, ge=0)
    """between the starts of a machine that cycles to stay under its least output"""
    planner: Literal["dynamic", "hybrid", "steady", "convex", "nonlinear", "scheduler"] = "dynamic"
    """dynamic, hybrid, steady, convex, nonlinear or scheduler; no plant suits them all"""
    convex_objective: Literal["piecewise", "linear", "quadratic", "blended"] = "piecewise"
    """of the convex planner: piecewise, linear, quadratic or blended"""
    replan_s: float = Field(default=3600.0, ge=60)
    """between plans made afresh"""
    review_s: float = Field(default=300.0, ge=60)
    """between looks at what the dynamic planner's policy says now"""
    horizon_s: float = Field(default=86400.0, ge=900, le=14 * 86400)
    """that the economic planners look ahead; over 54 h is refused, as forecasts may end there"""
    plan_step_s: float = Field(default=900.0, ge=300, le=7200)
    """of one step of an economic plan"""
    near_s: float = Field(default=4 * 3600.0, ge=0)
    """for which the convex and nonlinear planners and the scheduler take such steps"""
    far_step_s: float = Field(default=3600.0, ge=300, le=6 * 3600)
    """of their steps after that"""
    collocation: int = Field(default=2, ge=1, le=3)
    """points in a step at which the nonlinear planner meets the model's equations"""
    iterations: int = Field(default=12, ge=1, le=500)
    """most steps of its search from the last plan"""
    first_move: float = Field(default=0.35, gt=0, le=1)
    """share of its range by which a command may move in the first of them"""
    restart_s: float = Field(default=0.0, ge=0)
    """between searches from a fresh guess as well, which get out of local optima; 0 for none"""
    plan_tolerance: float = Field(default=0.005, gt=0)
    """gain, in hours of the plant at half power, under which that search stops"""
    terminal_value: float = _renamed("terminal_value", default=1.0, most=2)
    """scales the value of heat left in stores at the end of a plan; not for dynamic or hybrid"""
    limit_cost: float = Field(default=20.0, gt=0)
    """kWh that a plan would pay to avoid passing a limit by 1 K for an hour"""
    start_cost: float = Field(default=0.1, ge=0)
    """kWh that a plan would pay to avoid a start of a command that has dwell times"""
    peak_days: tuple[_Share, _Share] = (0.75, 0.25)
    """shares of a month's other days taken to gain from a higher peak: for base load, and beyond"""
    trivial_gain: float = Field(default=0.01, ge=0)
    """kWh for which a plan does not change what the plant is doing"""
    clear_sky_bias: float = _renamed("clear_sky_bias", default=0.3, most=1)
    """share of the way from the forecast to a brighter sky that an economic plan stays ready for"""
    large_correction: float = Field(default=3.0, gt=0)
    """K by which the filter must correct a store, or a layer of one, to call for a new plan"""
    reserve_quantile: float = Field(default=0.97, ge=0.5, le=1)
    """share of hours in which the hot water reserve covers what is drawn beyond the forecast"""
    margin_quantile: float = Field(default=0.9, ge=0.5, le=1)
    """share of the measured prediction errors that comfort margins cover"""
    do_no_harm: bool = True
    """whether bad predictions and lost comfort narrow the optimiser towards the tuned rules"""
    plan_deadline_s: float = Field(default=60.0, gt=0)
    """after which a planner that has not answered is restarted; the scheduler stops at half"""
    recalibration_days: float = Field(default=14.0, ge=0, le=366)
    """between fits of the model to the history, after those of the first two weeks; 0 for none"""

    @model_validator(mode="before")
    @classmethod
    def _one_name_each(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            _with_present_keys(given)  # only checks: by the aliases, errors name a key as written
        return given

    @property
    def end_worth(self) -> float:
        return self.terminal_value

    @property
    def hope(self) -> float:
        return self.clear_sky_bias

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """pydantic knows no aliases here, so a former key would do nothing."""
        return super().model_copy(update=_with_present_keys(update or {}), deep=deep)
