"""What a calibration found, whatever was fitted."""

from dataclasses import dataclass

import numpy as np

from controller.calibration.estimation import Fit
from plants.model import Array


@dataclass(frozen=True)
class Trace:
    """One measured quantity and the model's account of it, in the unit that people see."""

    name: str
    unit: str
    times: Array
    measured: Array
    """NaN where there is no reading to score."""
    before: Array
    after: Array

    def rmse(self, since: float) -> tuple[float, float] | None:
        """Before and after, over the same readings from this time on. None if there are none."""
        errors = np.array([self.before, self.after]) - self.measured
        errors = errors[:, (self.times >= since) & np.isfinite(errors).all(axis=0)]
        if not errors.size:
            return None
        before, after = np.sqrt((errors**2).mean(axis=1)).tolist()
        return before, after


@dataclass(frozen=True)
class Calibration:
    subject: str
    fit: Fit
    traces: tuple[Trace, ...]
    held_out_from: float
    """Unix seconds. Nothing from then on was fitted."""
    scoring: str
    """A sentence on how the traces were predicted."""
    notes: tuple[str, ...] = ()
    baseline: str = "Old values"
    """What each trace's `before` is."""
    doubts: tuple[str, ...] = ()
    """Warnings about the data."""

    @property
    def improved(self) -> bool:
        """Whether the held-out errors fell, in the geometric mean over the sensors."""
        scores = filter(None, (trace.rmse(self.held_out_from) for trace in self.traces))
        return sum(np.log((after + 1e-9) / (before + 1e-9)) for before, after in scores) < 0

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.doubts)
        if not self.fit.converged:
            warnings.append(
                "The search did not settle. Check the columns, or fit fewer parameters."
            )
        if not any(estimate.adopted for estimate in self.fit.estimates):
            warnings.append(
                "The data settle no parameter. Check the columns' units and the sizes in the "
                "plant file, or give a longer or a livelier log."
            )
        elif not self.improved:
            warnings.append("The new values predict the held-out data no better than the old.")
        return warnings

    def summary(self) -> dict[str, object]:
        """Ready for JSON."""
        parameters = {
            e.parameter.name: {
                "old": e.parameter.value,
                "new": e.value,
                "estimate": e.best,
                "interval": [e.low, e.high],
                "verdict": e.verdict.value,
            }
            for e in self.fit.estimates
        }
        scores = {
            trace.name: {"unit": trace.unit, "rmse_before": rmse[0], "rmse_after": rmse[1]}
            for trace in self.traces
            if (rmse := trace.rmse(self.held_out_from))
        }
        return {
            "parameters": parameters,
            "collinear": self.fit.collinear,
            "held_out": scores,
            "converged": self.fit.converged,
            "readings": self.fit.readings,
            "notes": self.notes,
            "warnings": self.warnings,
        }
