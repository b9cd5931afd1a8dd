"""Settle where a record was taken and at which moments, by asking its own irradiance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plant_io.errors import InputError
from plant_io.feeds._numbers import Floats
from plant_io.feeds._stamps import HOUR
from plant_io.feeds._weather.closure import POOR_FIT, Closure
from plant_io.feeds._weather.record import Record, place_name
from plant_io.feeds.site import Site, zone_for_longitude
from plant_io.feeds.sun import sun_position
from plant_io.feeds.time_format import TimeFormat

_LEAST_SHIFT = 300.0  # s; a pyranometer slightly out of level looks like this much
_CLEARLY_BETTER = 0.7
_MOST_LIGHT_AT_NIGHT = 0.02


def align(
    record: Record, given: Site | None, time_format: TimeFormat, notes: list[str]
) -> tuple[Site, Floats]:
    """The site, and the Unix seconds at which the sun fits each row."""
    site = record.site or given
    if site is None:
        site = _estimated_site(record, notes)
        if not record.zone_known:
            notes.append(time_format.assumed("UTC"))
        return site, record.times
    if not record.zone_known:
        record = replace(record, times=_from_local_clock(record, site, time_format, notes))
    times = record.times
    if closure := Closure.of(times, record.values):
        # A wrong site looks like a wrong clock, so a site from outside moves rows only a little.
        shift = _shift(closure, site, np.inf if record.site else 1.25 * HOUR, notes)
        times = times + shift
        if closure.misfit(site, shift) > POOR_FIT:
            notes.append(_poor_fit(closure, site, shift))
    elif _light_at_night(record, times, site) > _MOST_LIGHT_AT_NIGHT:
        notes.append("The file has sunlight when it is night at the site. Check site and clock.")
    return site, times


def _estimated_site(record: Record, notes: list[str]) -> Site:
    closure = Closure.of(record.times, record.values)
    place = closure.best_place() if closure else None
    if place is None:
        raise InputError(
            "the file names no site, and its irradiance does not reveal one (that takes DNI, GHI "
            "and DHI in sunshine). Give it with --site LAT,LON."
        )
    name = place_name(*place)
    notes.append(
        f"The file names no site. Estimated {name} from its irradiance; "
        "give the true one with --site LAT,LON."
    )
    zone = record.timezone or zone_for_longitude(place[1])
    return Site(name=f"near {name}", latitude=place[0], longitude=place[1], timezone=zone)


def _shift(closure: Closure, site: Site, most: float, notes: list[str]) -> float:
    shift = closure.best_shift(site)
    fit = closure.misfit(site, shift)
    if not _LEAST_SHIFT <= abs(shift) <= most:
        return 0.0
    if fit > min(_CLEARLY_BETTER * closure.misfit(site), POOR_FIT):
        return 0.0
    notes.append(
        f"The sun fits the rows {abs(shift) / 60:.0f} minutes {'later' if shift > 0 else 'earlier'}"
        " than their stamps are usually read; they were moved."
    )
    return shift


def _poor_fit(closure: Closure, site: Site, shift: float) -> str:
    place = closure.best_place()
    return (
        f"GHI, DHI and DNI do not fit the sun at {place_name(site.latitude, site.longitude)}: "
        f"the beam is off by {closure.misfit(site, shift):.0%}. "
        + (f"They fit {place_name(*place)}. " if place else "")
        + "Check the site and the clock."
    )


def _from_local_clock(
    record: Record, site: Site, time_format: TimeFormat, notes: list[str]
) -> Floats:
    """Stamps without a zone: the site's civil time, or the fixed offset that fits the sun."""
    readings = {f"{site.timezone} time": civil_moments(record.times, site.timezone)}
    for hours in sorted(range(-12, 15), key=lambda hours: abs(hours - site.longitude / 15)):
        readings[f"UTC{hours:+d}" if hours else "UTC"] = record.times - hours * HOUR

    def misfit(label: str) -> float:
        closure = Closure.of(readings[label], record.values)
        if closure:
            return closure.misfit(site)
        return _light_at_night(record, readings[label], site)

    label = min(readings, key=misfit)
    notes.append(
        f"The stamps name no time zone. Read as {label}, which fits the sun best. "
        + time_format.zone_advice
    )
    return readings[label]


def civil_moments(clock: Floats, zone: str) -> Floats:
    # In the hour that comes twice, the first pass is summer time.
    first_pass = np.concatenate([[True], clock[1:] > np.maximum.accumulate(clock)[:-1]])
    local = pd.to_datetime(clock, unit="s").tz_localize(
        zone, ambiguous=first_pass, nonexistent="shift_forward"
    )
    return np.asarray((local - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)


def _light_at_night(record: Record, times: Floats, site: Site) -> float:
    """The share of the light that comes with the sun below the horizon."""
    light = np.nan_to_num(record.values.get("ghi", record.values.get("dni", 0 * times))).clip(0)
    zenith, _ = sun_position(site, times)
    return float(light[zenith > 90].sum() / max(light.sum(), 1.0))
