"""The controller against the best thermostat: `python -m benchmarks.energyplus EPW DRAWS`."""

import argparse
import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.energyplus.afternoon import calibrated
from benchmarks.energyplus.study import Outcome, Span, controlled, search_setpoints
from benchmarks.markdown import heading, row
from plant_io.errors import InputError
from plant_io.feeds.draws import read_draws
from plant_io.feeds.weather import read_weather

_SETPOINT_STEP = 0.25


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("epw", type=Path, help="weather; may be gzipped")
    parser.add_argument("draws", type=Path, help="hot water use, such as a DHWcalc year")
    parser.add_argument("--start", default="03-01", help="MM-DD on which control begins")
    parser.add_argument("--days", type=int, default=14, help="of control")
    parser.add_argument("--log-days", type=int, default=7, help="before that, for the fit")
    parser.add_argument("--seed", type=int, default=0, help="of noise and forecast errors")
    options = parser.parse_args()
    if min(options.days, options.log_days) < 1 or options.seed < 0:
        parser.error("give at least one day of each, and a seed from 0")
    return options


def _row(name: str, o: Outcome, saving: str = "") -> str:
    numbers = o.bill, o.electricity, o.solar, o.load, o.heat_gained
    return row(name, *(f"{n:.2f}" for n in numbers), f"{o.shortfall:.3f}", saving)


def _run(options: argparse.Namespace) -> None:
    weather = read_weather(options.epw)
    draws = read_draws(options.draws, weather.site.timezone)
    start = weather.start_of(options.start)
    span = Span(options.epw, weather, draws, start, options.days, options.seed)
    with TemporaryDirectory() as folder:
        file = calibrated(span, options.log_days, Path(folder))
    ours, planned = controlled(file, span)
    titles = "Bill", "Bought", "Solar", "Load", "Left in tank", "Shortfall", "Saving"
    print("\n" + heading("", *titles))
    print(_row("heathelm", ours), flush=True)
    best, tried = search_setpoints(file, span, ours.shortfall, _SETPOINT_STEP)
    for setpoint, theirs in sorted(tried.items()):
        print(_row(f"Thermostat, {setpoint:g} °C", theirs, f"{ours.saving_on(theirs):.1%}"))
    print(f"\nEnergy is in kWh. The PLC followed a plan for {planned:.1%} of the time.")
    print(f"Saving at equal comfort, against {best:g} °C: {ours.saving_on(tried[best]):.1%}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the service's alarms
    try:
        _run(_options())
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
