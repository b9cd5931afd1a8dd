"""What the soft PLC's process can be asked, besides a fault or a clock."""

from enum import Enum, auto
from typing import NamedTuple

from plant_io.clock import ScaledClock
from simulator.faults import Fault
from simulator.plant import Checkpoint


class Start(NamedTuple):
    clock: ScaledClock
    scan_s: float
    checkpoint: Checkpoint | None = None


class Mend(NamedTuple):
    fault: Fault | None


class Query(Enum):
    FAULTS = auto()
    TRACE = auto()
    CHECKPOINT = auto()
