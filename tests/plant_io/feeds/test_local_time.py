from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from plant_io.feeds.local_time import clock_at


# In 2011, Lord Howe's clocks moved by half an hour, Apia skipped a day, and Accra kept UTC.
@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia", "Asia/Beirut", "Africa/Accra"]
)
def test_the_clock_agrees_with_the_standard_library_all_year(zone):
    times = datetime(2011, 1, 1, tzinfo=UTC).timestamp() + np.arange(0, 366 * 86400, 1200.0)
    offsets = [datetime.fromtimestamp(t, ZoneInfo(zone)).utcoffset().total_seconds() for t in times]
    rows = times.reshape(2, -1)
    assert np.array_equal(clock_at(rows, zone), rows + np.reshape(offsets, rows.shape))


def test_no_times_give_no_readings():
    assert clock_at(np.empty(0), "Europe/Berlin").shape == (0,)
