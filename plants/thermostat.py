"""Switches with hysteresis, for plants' rules. A reading of NaN switches them off."""

from plants.settings import Settings


def runs_above(reading: float, on: float, off: float, running: bool) -> bool:
    """Starts above `on`, and runs until the reading has fallen to `off`."""
    return reading > (off if running else on)


def runs_below(reading: float, on: float, off: float, running: bool) -> bool:
    """Starts below `on`, and runs until the reading has risen to `off`."""
    return reading < (off if running else on)


def require_band(settings: Settings, lower: str, upper: str) -> None:
    """For a validator. Without a band between these two settings, a switch would chatter."""
    if getattr(settings, upper) <= getattr(settings, lower):
        raise ValueError(f"{upper} must be above {lower}")
