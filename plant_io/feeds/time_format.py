"""What the user says of time stamps that leave their zone or their date order open."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from plant_io.feeds._numbers import Floats
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.site import checked_zone

__all__ = ["UNSAID", "DateOrder", "TimeFormat"]

DateOrder = Literal["day-first", "month-first"]

_COMPARED = 500  # rows; enough to meet both summer and winter


@dataclass(frozen=True, kw_only=True)
class TimeFormat:
    """It counts only for what a table leaves open: what the table states wins."""

    timezone: str | None = None
    """An IANA name, or an offset such as UTC+1."""
    date_order: DateOrder | None = None
    prefix: str | None = None
    """Messages name the settings after it: "--" for options, or a key's start like "forecast."."""

    def __post_init__(self) -> None:
        if self.timezone is not None:
            checked_zone(self.timezone)

    @classmethod
    def of_options(cls, timezone: str | None, date_order: DateOrder | None) -> Self:
        return cls(timezone=timezone, date_order=date_order, prefix="--")

    @property
    def zone(self) -> str | None:
        """The IANA name."""
        return None if self.timezone is None else checked_zone(self.timezone)

    @property
    def zone_advice(self) -> str:
        if self.prefix is None:
            return "Add the UTC offset to the stamps."
        return "Give --timezone." if self.prefix == "--" else f"Set {self.prefix}timezone."

    @property
    def order_advice(self) -> str:
        heading = "Add (DD/MM/YYYY) or (MM/DD/YYYY) to a table's heading, or"
        if self.prefix is None:
            return f"{heading} write the dates like 2024-06-30."
        setting = "give --date-order" if self.prefix == "--" else f"set {self.prefix}date_order to"
        return f"{heading} {setting} day-first or month-first."

    def zone_of(self, clock: Floats, stated: str | None, usual: str, notes: list[str]) -> str:
        """Of stamps without offsets: the file's, else the given one, else `usual` with a note."""
        if stated:
            moments = _some(clock)
            self.note_conflict(moments, clock_at(moments, stated) - moments, notes)
        elif self.zone is None:
            notes.append(self.assumed(usual))
        return stated or self.zone or usual

    def assumed(self, zone: str) -> str:
        return f"the time zone is not stated, so {zone} is assumed. {self.zone_advice}"

    def note_conflict(self, moments: Floats, offsets: Floats, notes: list[str]) -> None:
        """`offsets` are the seconds east of UTC that the file states for these moments."""
        if zone := self.zone:
            known = np.abs(moments) < 7e9
            moments, offsets = _some(moments[known]), _some(offsets[known])
            if (np.abs(clock_at(moments, zone) - moments - offsets) > 1).any():
                notes.append(self.overruled)

    @property
    def overruled(self) -> str:
        return f"the file states its own time zone, which counts instead of {self.timezone}."


UNSAID = TimeFormat()


def _some(values: Floats) -> Floats:
    known = values[np.abs(values) < 7e9]
    return np.asarray(known[:: known.size // _COMPARED + 1])
