"""A process's memory, as Linux tells it."""

import re
from pathlib import Path
from typing import Literal


def memory_mib(pid: int | str = "self", which: Literal["VmHWM", "VmRSS"] = "VmHWM") -> float:
    """The peak, or the present. `getrusage` will not do: a child inherits its parent's peak."""
    found = re.findall(rf"{which}:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[0]) / 1024
