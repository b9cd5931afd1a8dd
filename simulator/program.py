"""What the soft PLC runs each scan."""

from collections.abc import Mapping

from plants.plant import Plant
from plants.seasons import SeasonSelector


class PlcProgram:
    """Follows the supervisor, or else the plant's own rules. Its own interlocks always apply."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._guard = plant.guard()
        self._seasons = SeasonSelector(plant.seasons)
        self._last_scan_s: float | None = None

    def scan(
        self, values: Mapping[str, float], supervisor: Mapping[str, float] | None, now_s: float
    ) -> dict[str, float]:
        """The commands to apply, given every reading and applied command in SI, at a Unix time."""
        elapsed_s = 0.0 if self._last_scan_s is None else now_s - self._last_scan_s
        self._last_scan_s = now_s
        season = self._seasons.update(values, elapsed_s)
        self._guard.watch(values, now_s)
        if supervisor is None:
            supervisor = self._plant.rules(season, values, elapsed_s, utc=now_s)
        return self._guard.apply(supervisor)[0]
