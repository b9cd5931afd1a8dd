"""What the day will be like, for rules that look ahead."""

from collections.abc import Mapping
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecasting.outlook import Outlook

_DAY_S = 86400.0


class DayAhead:
    """The inputs' means over 24 hours, taken once in each local day: at midnight, or when asked."""

    def __init__(self, timezone: str) -> None:
        self.outlook: Outlook | None = None
        self._zone = ZoneInfo(timezone)
        self._day: date | None = None
        self._means: Mapping[str, float] = {}

    def means(self, utc: float) -> Mapping[str, float]:
        """Empty while no outlook covers the day."""
        if self.outlook is None:
            return {}
        day, inputs = datetime.fromtimestamp(utc, self._zone).date(), self.outlook.inputs
        if day != self._day:
            if not inputs.times[0] <= utc <= inputs.times[-1] - _DAY_S:
                return {}
            means = inputs.means(np.array([utc, utc + _DAY_S]))
            self._day, self._means = day, {name: float(mean[0]) for name, mean in means.items()}
        return self._means
