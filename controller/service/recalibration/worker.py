"""The process of one recalibration."""

from controller.service.child import Parent
from plant_io.system import lower_priority


def main() -> None:
    """Take the arguments of `recalibrate_from_history`, and reply with an attempt or a reason."""
    lower_priority()
    parent = Parent()
    try:
        from controller.calibration.history import recalibrate_from_history  # slow, so only now

        parent.reply(recalibrate_from_history(*parent.receive()))
    except Exception as error:
        parent.reply(f"the fit failed: {type(error).__name__}: {error}")
    parent.receive()  # until it is killed: leaving by itself would have to stop the listener
