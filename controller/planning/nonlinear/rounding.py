"""Makes the relaxed course of a discrete command whole."""

from controller.planning.plan import Switch
from plants.interlocks import Dwell
from plants.model import Array


def sum_up_rounded(
    relaxed: Array, durations: Array, low: Array, high: Array, dwell: Dwell, switch: Switch
) -> Array:
    """Whole values whose integral stays near that of the relaxed ones (Sager 2009).

    A switch is made only if it pays over the whole time for which it then binds.
    """
    whole, owed = relaxed.copy(), 0.0
    on, locked_s = switch.on, switch.locked_s
    for k, duration_s in enumerate(durations):
        binds_s = max(dwell.min_off_s if on else dwell.min_on_s, duration_s)
        ahead = durations[k:] * (durations[k:].cumsum() - durations[k:] < binds_s)
        wanted = round((owed + ahead @ relaxed[k:]) / ahead.sum())
        if locked_s > 0:
            wanted = max(wanted, 1) if on else 0
        whole[k] = min(max(wanted, low[k]), high[k])
        if (whole[k] > 0) != on:
            on, locked_s = not on, dwell.min_off_s if on else dwell.min_on_s
        owed += (relaxed[k] - whole[k]) * duration_s
        locked_s -= duration_s
    return whole
