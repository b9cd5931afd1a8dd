"""What the planners expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.plantfile.forecasts import DemandCharge
from plants.model import Array
from plants.timeline import Timeline

SUN_FADES_S = 1.5 * 3600
"""Time constant with which a measured error of the clear-sky index is forgotten."""
OFFSET_FADES_S = 4 * 3600.0
"""The same for the error of any other input."""
RECENT_S = 600.0
"""Time constant of the measured means, which so stand for about this long ago."""
_TRUSTED_SHARE = 0.3
"""Of the clear sky's peak. Towards dawn and dusk, a reading says less and less."""
_BRIGHTEST = 1.2


@dataclass(frozen=True, eq=False)
class Climate:
    """What is usual at the site. Times count from a local midnight."""

    months: tuple[Timeline, ...]
    """The model's inputs through each month's characteristic day, from January on."""
    weights: Timeline


@dataclass(frozen=True, eq=False)
class Outlook:
    """A new object means news, and calls for a new plan."""

    inputs: Timeline
    """The model's inputs that follow from the weather."""
    weights: Timeline
    """What a kWh of each carrier adds to the objective; negative for an export that earns."""
    objective_unit: str = "kWh primary energy"
    timezone: str = "UTC"
    """Of the site, for times in words."""
    clear: Mapping[str, Array] = field(default_factory=dict)
    """The measured inputs that the sun drives, under a clear sky, at the times of `inputs`."""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The other measured inputs that the weather drives, with the bounds of any weather."""
    climate: Climate | None = None
    """For a plant with seasonal stores, where a typical year is known."""
    demand_charges: tuple[DemandCharge, ...] = ()
    """Empty unless the objective is money."""
    exports: bool = False
    """Whether the purchase `export` is electricity that is fed in, and no carrier with a tariff."""
    by_persistence: bool = False
    """There is no forecast, so `inputs` repeat the site's own last day."""

    def expected(self, times: Array, now: float, measured: Mapping[str, float]) -> dict[str, Array]:
        """The inputs at these times. `measured` holds the sensors' means over the last minutes."""
        expected, grid = self.inputs.sample(times), self.inputs.times
        then, ahead = now - RECENT_S, np.maximum(times - now, 0.0)
        for name, clear in self.clear.items():
            if error := self._error(name, then, measured):
                clear_then, bright = np.interp(then, grid, clear), _TRUSTED_SHARE * clear.max()
                index = error * clear_then / max(clear_then, bright, 1e-9) ** 2
                cloudless, forecast = np.interp(times, grid, clear), expected[name]
                corrected = forecast + index * np.exp(ahead / -SUN_FADES_S) * cloudless
                most = np.maximum(_BRIGHTEST * cloudless, forecast)
                expected[name] = np.minimum(np.maximum(corrected, 0.0), most)
        fading = np.exp(ahead / -OFFSET_FADES_S)
        for name, (low, high) in self.ranges.items():
            if error := self._error(name, then, measured):
                expected[name] = np.minimum(np.maximum(expected[name] + error * fading, low), high)
        return expected

    def _error(self, name: str, then: float, measured: Mapping[str, float]) -> float:
        """Zero without a reading."""
        forecast = np.interp(then, self.inputs.times, self.inputs.series[name])
        error = float(measured.get(name, forecast) - forecast)
        return error if abs(error) < np.inf else 0.0
