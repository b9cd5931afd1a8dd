"""Remembers when the plant was in its usual state, as a recalibration may use only those times."""

from collections import deque
from datetime import date, datetime
from zoneinfo import ZoneInfo

from pydantic import FiniteFloat, JsonValue, TypeAdapter

from controller.learning.observation import Observation
from plants.calendar import Calendar

Span = tuple[FiniteFloat, FiniteFloat, str | None]
"""From and to in Unix seconds, and why nothing may be learned of it: words after "because"."""
HOLIDAY = "it is a holiday"
_MOST = 2000
_SAVED = TypeAdapter(list[Span])


class Spans:
    """A `Learner`. Times that are in no span were not seen."""

    def __init__(self, timezone: str) -> None:
        self._zone = ZoneInfo(timezone)
        self.spans: deque[Span] = deque(maxlen=_MOST)

    def observe(self, seen: Observation) -> None:
        if not (elapsed_s := seen.estimate.elapsed_s):
            return
        day = datetime.fromtimestamp(seen.utc, self._zone).date()
        reason = seen.hindrance or (HOLIDAY if _is_holiday(seen.calendar, day) else None)
        start, spans = seen.utc - elapsed_s, self.spans
        while spans and spans[-1][0] >= seen.utc:  # the clock has been set back
            spans.pop()
        if spans and spans[-1][1] > seen.utc:  # and the history is being written over
            began, _, before = spans.pop()
            spans.append((began, max(began, start), before))
        if spans and spans[-1][2] == reason and start - spans[-1][1] < elapsed_s:
            start = spans.pop()[0]
        spans.append((start, seen.utc, reason))

    def since(self, utc: float) -> list[Span]:
        return [(max(start, utc), end, why) for start, end, why in self.spans if end > utc]

    def export(self) -> JsonValue:
        return [list(span) for span in self.spans]

    def restore(self, saved: JsonValue) -> None:
        self.spans = deque(_SAVED.validate_python(saved), maxlen=_MOST)


def _is_holiday(calendar: Calendar | None, day: date) -> bool:
    """Of the country, or a closure such as a school's."""
    if calendar is None:
        return False
    closed = any(schedule.is_closed_on(day) for schedule in calendar.schedules.values())
    return closed or calendar.holiday_on(day) is not None
