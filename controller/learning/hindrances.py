"""Tells when a plant is not in its usual state, so that nothing false is learned from it."""

from collections.abc import Collection, Mapping

from controller.safety.orders import Mode, Orders
from plants.model import Model

_SETTLES_S = 1800.0
"""After a hindrance, until the filter's unknowns no longer show it."""
_GIVEN_UP_S = 3 * 86400.0
"""A sensor that has been missing for so long counts as one that the plant does not have."""


class Hindrances:
    def __init__(self, model: Model) -> None:
        inputs = {signal.name for signal in model.inputs}
        self._used = [s for s in model.sensors if s.model_error is not None or s.name in inputs]
        self._read_at: dict[str, float] = {}
        self._last: tuple[str, float] | None = None

    def at(
        self, now_s: float, values: Mapping[str, float], orders: Orders, trips: Collection[str]
    ) -> str | None:
        """Call at each sample. The words follow "because"."""
        failed = None
        for sensor in self._used:
            if sensor.name in values:
                self._read_at[sensor.name] = now_s
            elif now_s - self._read_at.get(sensor.name, now_s - _GIVEN_UP_S) < _GIVEN_UP_S:
                failed = f'the sensor "{sensor.description}" has failed'
        by_hand = "the plant is run by hand" if orders.mode is Mode.MANUAL else None
        overridden = "a command is overridden" if orders.overrides else None
        if reason := failed or by_hand or overridden or ("a trip holds" if trips else None):
            self._last = reason, now_s
        return self._last[0] if self._last and now_s - self._last[1] < _SETTLES_S else None
