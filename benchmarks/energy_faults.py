"""False alarms in a healthy year, and stated costs against the bill.

python -m benchmarks.energy_faults year WEATHER [PLANT ...] [--seed N] [--poll S]
python -m benchmarks.energy_faults costs WEATHER [PLANT ...] [--seed N] [--poll S]

The tuned rules run the plant under `--realism field` with nameplates up to 30 % wrong, and the
controller watches in shadow mode. Polls and samples are coarse, so that a year takes minutes.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Mapping
from pathlib import Path

from threadpoolctl import threadpool_limits

from controller.learning.waste.check import EnergyFault
from plant_io.feeds.weather import Weather, read_weather
from tests.cases.energy_faults import (
    Injection,
    Shadow,
    biased,
    chattering,
    forced,
    left_on,
    shadowed,
)

_PLANTS = (
    "house school office smart-grid-heat-pump solar-hot-water solar-heat-pump seasonal-storage "
    "solar-cooling"
)
_MOST_A_YEAR, _YEAR_DAYS = 2, 363
_SOUND_DAYS, _FAULTY_DAYS = 5, 7
_SOLAR_COOLING_POLL_S = 120.0
"""Its rules cannot hold the collector with less."""
_FAULTS: Mapping[str, tuple[str, Mapping[str, Injection]]] = {
    "house": (
        "02-06",
        {
            "COP 20 % lower": forced("heat_pump_efficiency", 0.8),
            "element called for 2 h a day": left_on("element_output", 2000, 2, shown=True),
            "room reads 1.5 K low": biased("rooms_temp", -1.5),
        },
    ),
    "school": (
        "02-13",
        {
            "COP 20 % lower": forced("hp1_efficiency", 0.8),
            "chattering switch": chattering("hp1_local_off"),
            "room reads 2 K low": biased("rooms_temp", -2),
        },
    ),
    "office": (
        "07-10",
        {
            "COP 20 % lower": forced("ch1_efficiency", 0.8),
            "a layer reads 3 K high": biased("store_layer3", 3),
        },
    ),
    "smart-grid-heat-pump": (
        "11-04",
        {"backup called for 4 h a day": left_on("lower_backup", 5000, 4, shown=True)},
    ),
    "solar-hot-water": ("04-01", {"a layer reads 5 K high": biased("store_3", 5)}),
    "solar-cooling": ("07-17", {"COP 20 % lower": forced("chiller_efficiency", 0.8)}),
}


def year(plant: str, weather: Weather, poll_s: float, seed: int) -> bool:
    """Alarms of wear count too, since they send somebody to the same equipment."""
    shadow = Shadow(shadowed(plant, weather, "01-01", _YEAR_DAYS, poll_s, seed))
    shadow.run(_YEAR_DAYS)
    raised = {k: n for k, n in shadow.raised.items() if k.startswith(("waste.", "wear."))}
    waste = sum(count for alarm, count in raised.items() if alarm.startswith("waste."))
    total = sum(raised.values())
    print(f"{plant}: {waste} of waste and {total - waste} of wear", raised or "", flush=True)
    return total <= _MOST_A_YEAR


def costs(plant: str, weather: Weather, poll_s: float, seed: int) -> bool:
    if plant not in _FAULTS:
        return True
    start, injections = _FAULTS[plant]
    sound = Shadow(shadowed(plant, weather, start, _SOUND_DAYS + _FAULTY_DAYS + 1, poll_s, seed))
    sound.run(_SOUND_DAYS + -sound.loop.truth.time % 86400 / 86400)
    bill, alarms, _ = _branch(sound)
    found = True
    for name, injection in injections.items():
        faulty_bill, faulty_alarms, faults = _branch(sound, injection)
        true = (faulty_bill - bill) * 365.25 / 12 / _FAULTY_DAYS
        print(f"{plant}, {name}: {true:.1f} {sound.loop.scenario.costing.unit()} a month")
        for fault in faults.values():
            print(f"  stated {fault.monthly.objective:.1f}: {fault.message}")
        print("  other alarms:", sorted(faulty_alarms - alarms - {*faults}), flush=True)
        found &= len(faults) == 1
    return found


def _branch(
    shadow: Shadow, *injections: Injection
) -> tuple[float, set[str], dict[str, EnergyFault]]:
    """The faulty days, in a forked process, so that the sound ones are run only once."""

    def run() -> None:
        shadow.run(_FAULTY_DAYS + 0.01, *injections)
        sending.send((shadow.bill, shadow.active, shadow.faults))

    receiving, sending = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    sending.close()
    outcome = receiving.recv()
    child.join()
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.energy_faults",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("part", choices=("year", "costs"))
    parser.add_argument("weather", type=Path)
    parser.add_argument("plants", nargs="*", default=_PLANTS.split())
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--poll", type=float, default=300.0, help="seconds; 300 by default")
    given = parser.parse_args()
    threadpool_limits(1)
    part, weather = year if given.part == "year" else costs, read_weather(given.weather)
    passed = True
    for plant in given.plants:
        poll_s = min(given.poll, _SOLAR_COOLING_POLL_S) if plant == "solar-cooling" else given.poll
        passed &= part(plant, weather, poll_s, given.seed)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
