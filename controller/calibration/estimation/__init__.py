"""Robust least squares on any residual function, with intervals and a verdict on each parameter."""

from controller.calibration.estimation._fitting import fit
from controller.calibration.estimation._parameter import Parameter, Values
from controller.calibration.estimation._solving import FEWEST_SPANS, MOST_SPANS, Solution, solve
from controller.calibration.estimation._verdicts import (
    IDENTIFIED_WITHIN,
    Estimate,
    Fit,
    Verdict,
    judge,
)

__all__ = [
    "FEWEST_SPANS",
    "IDENTIFIED_WITHIN",
    "MOST_SPANS",
    "Estimate",
    "Fit",
    "Parameter",
    "Solution",
    "Values",
    "Verdict",
    "fit",
    "judge",
    "solve",
]
