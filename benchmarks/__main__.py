"""Every comparison with a peer, side by side: `make bench`, or `make bench ARGS="filter polls"`."""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping

from threadpoolctl import threadpool_limits

from benchmarks.speed import cycle, filtering, growth, plant_day, polls, tracking
from benchmarks.speed.comparison import HEADING, Comparison, Disagreement, row

_PARTS: Mapping[str, Callable[[], Iterator[Comparison]]] = {
    "tracking": tracking.compare,
    "filter": filtering.compare,
    "cycle": cycle.compare,
    "plant": plant_day.compare,
    "polls": polls.compare,
    "growth": growth.compare,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}")
    parts = parser.parse_args().parts or list(_PARTS)
    if unknown := [name for name in parts if name not in _PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(_PARTS)}")
    print(HEADING)
    try:
        with threadpool_limits(1):
            for name in parts:
                for comparison in _PARTS[name]():
                    print(row(comparison), flush=True)
            if "growth" in parts:
                print(f"\n{growth.filter_law()}")
    except Disagreement as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
