"""Places and their time zones."""

import re
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator

from plant_io.errors import InputError


class Site(BaseModel):
    """Where a plant or a weather station stands."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: str = ""
    """For people to read."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    altitude: float = Field(default=0.0, ge=-500, le=9000)
    """Metres above the sea."""
    timezone: str = "UTC"
    """An IANA name such as "Europe/Madrid". Tariffs and schedules go by its clock."""
    # Left out of a dump unless given, as TOML has no null.
    holidays: str | None = Field(default=None, exclude_if=lambda code: code is None)
    """Whose public holidays schedules keep and learning skips, such as "NL" or "DE-BE"."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            nearest = get_close_matches(name, sorted(available_timezones()), n=1)
            example = nearest[0] if nearest else "Europe/Madrid"
            raise ValueError(
                f"{name!r} is not an IANA time zone; use a name such as {example!r}"
            ) from None
        return name


# Etc/GMT has whole hours only.
_FRACTIONAL_ZONES = {
    -9.5: "Pacific/Marquesas",
    -3.5: "America/St_Johns",
    3.5: "Asia/Tehran",
    4.5: "Asia/Kabul",
    5.5: "Asia/Kolkata",
    5.75: "Asia/Kathmandu",
    6.5: "Asia/Yangon",
    8.75: "Australia/Eucla",
    9.5: "Australia/Darwin",
}


def zone_for_offset(hours_east: float) -> str:
    """IANA name for a UTC offset. Etc/GMT counts the other way: UTC+1 is Etc/GMT-1."""
    if hours_east in _FRACTIONAL_ZONES:
        return _FRACTIONAL_ZONES[hours_east]
    whole = max(-12, min(14, round(hours_east)))
    return f"Etc/GMT{-whole:+d}" if whole else "Etc/GMT"


def zone_for_longitude(longitude: float) -> str:
    """The whole-hour zone whose noon is nearest to solar noon."""
    return zone_for_offset(round(longitude / 15))


def checked_zone(text: str, place: str = "--timezone: ") -> str:
    """The IANA name for what a user gives as --timezone: such a name, or an offset like UTC+1."""
    if match := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d??)(?::?(\d\d))?", text.strip().lower()):
        hours = (int(match[2]) + int(match[3] or 0) / 60) * (-1 if match[1] == "-" else 1)
        if hours in _FRACTIONAL_ZONES or hours in range(-12, 15):
            return zone_for_offset(hours)
    try:
        return Site._known_zone("UTC" if text.upper() == "UTC" else text)
    except ValueError as error:
        raise InputError(f"{place}{error}, or an offset such as UTC+1.") from None
