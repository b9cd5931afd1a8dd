"""Runs the soft PLC, here or in a child process."""

from controller.studies.plc_process._child import scan_until_stopped
from controller.studies.plc_process._parent import SoftPlcProcess

__all__ = ["SoftPlcProcess", "scan_until_stopped"]
