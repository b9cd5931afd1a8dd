"""The whole fit, for residuals that come without derivatives."""

from collections.abc import Callable, Sequence

import numpy as np

from controller.calibration.estimation._parameter import Parameter, Values
from controller.calibration.estimation._solving import solve
from controller.calibration.estimation._verdicts import Fit, judge
from plants.model import Array

Residuals = Callable[[Values], Array]
"""One row for each time, in order, with a column for each sensor if there are several.

Columns must be of like scale. NaN stands for no reading.
"""


def fit(residuals: Residuals, parameters: Sequence[Parameter]) -> Fit:
    """Minimise the residuals under Cauchy's loss, with derivatives by finite differences."""

    def linearised(values: Values, steps: Values) -> tuple[Array, Array]:
        base, slopes = residuals(values), []
        for p in parameters:
            step = steps[p.name]
            slopes.append((residuals({**values, p.name: values[p.name] + step}) - base) / step)
        return base, np.stack(slopes, axis=-1)

    return judge(solve(linearised, parameters))
