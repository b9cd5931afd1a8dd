"""Sensor faults at set times of a simulated run."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from plant_io.errors import InputError
from plant_io.messages import unknown
from plant_io.snapshot import Quality, Reading, Snapshot
from plants.model import Model
from simulator.faults import SensorBias, SensorFault, SensorNan, SensorStuck
from simulator.injector import Injector
from simulator.truth import Truth

_SPEC = re.compile(r"(?P<kind>[^:@]+):(?P<signal>[^:@]+)@(?P<hours>[^:@]+)")
_DEAD = Reading(None, Quality.BAD, None, "it gives no reading")


@dataclass(frozen=True)
class TimedFault:
    fault: SensorFault
    hours: float
    """From the start of the run."""


def parse_faults(specs: Iterable[str], model: Model, run_h: float) -> list[TimedFault]:
    """Each is `KIND:SIGNAL@HOURS`. Returns them in the order in which they strike."""
    timed: dict[tuple[float, str], TimedFault] = {}
    for spec in specs:
        try:
            each = _parse(spec, model, run_h)
        except InputError as error:
            raise InputError(f"--fault {spec!r}: {error}") from None
        if timed.setdefault((each.hours, each.fault.signal), each) != each:
            raise InputError(
                f"--fault {spec!r}: {each.fault.signal} gets another fault at the same time. "
                "A sensor has one at a time, so leave one out or move it."
            )
    return [timed[key] for key in sorted(timed)]


def _parse(spec: str, model: Model, run_h: float) -> TimedFault:
    if not (match := _SPEC.fullmatch(spec)):
        example = f"stuck:{model.sensors[0].name}@6"
        raise InputError(f"write KIND:SIGNAL@HOURS, such as {example}.")
    kind, signal, written = (part.strip() for part in match.groups())
    sensors = [sensor.name for sensor in model.sensors]
    if signal not in sensors:
        raise InputError(unknown("sensor", signal, sensors))
    hours = _number(written, "HOURS")
    if not 0 <= hours < run_h:
        raise InputError(
            f"HOURS counts from the start, so it must be from 0 to under the run's {run_h:g} h."
        )
    if kind in ("stuck", "dead"):
        return TimedFault(SensorStuck(signal) if kind == "stuck" else SensorNan(signal), hours)
    name, equals, size = kind.partition("=")
    if name.strip() != "bias" or not equals:
        raise InputError(f"KIND is stuck, dead or bias=X, not {kind!r}.")
    if model.signals[signal].choices:
        raise InputError(f"{signal} is a choice, so it can be stuck or dead but has no bias.")
    return TimedFault(SensorBias(signal, _number(size, "the X of bias=X")), hours)


def _number(text: str, what: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a number such as 2.5, not {text!r}.")
    return number


class FaultySensors:
    """Reads the plant through sensors that fail on schedule."""

    def __init__(self, truth: Truth, faults: Iterable[TimedFault], start: float) -> None:
        self._truth, self._injector = truth, Injector(truth)
        self._waiting = [(start + 3600 * each.hours, each.fault) for each in faults]

    def measure(self) -> dict[str, float]:
        """A dead sensor reads NaN."""
        while self._waiting and self._waiting[0][0] <= self._truth.time:
            self._injector.inject(self._waiting.pop(0)[1])
        return self._injector.distorted(self._truth.measure())

    def snapshot(self, readings: Mapping[str, float]) -> Snapshot:
        """As the field bus would hand these readings over."""
        if not self._injector.has(SensorNan):
            return Snapshot(readings)
        good = {name: value for name, value in readings.items() if not math.isnan(value)}
        return Snapshot(good, {name: _DEAD for name in readings if name not in good})
