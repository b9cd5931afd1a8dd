"""Time and peak memory of reading a log: `python -m benchmarks.scale.large_log YEARS`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.memory import memory_mib
from plant_io.feeds.logs import read_log


def main(years: float) -> None:
    values = np.random.default_rng(0).uniform(0, 100, (1440, 6))
    day = "".join(
        f"DATE {minute // 60:02}:{minute % 60:02}," + ",".join(f"{v:.2f}" for v in row) + "\n"
        for minute, row in enumerate(values)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        with path.open("w") as stream:
            stream.write("time (UTC),a,b,c,d,e,f\n")
            for date in np.datetime64("2010-01-01") + np.arange(round(365.25 * years)):
                stream.write(day.replace("DATE", str(date)))
        began = time.process_time()
        rows = read_log(path).rows
    peak = memory_mib()
    print(f"{rows} rows of 6 values: {time.process_time() - began:.1f} s of CPU, {peak:.0f} MiB")


if __name__ == "__main__":
    main(float(sys.argv[1]))
