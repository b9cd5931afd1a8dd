"""Linear programs handed straight to HiGHS."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from controller.planning.plan import PlanningError
from plants.model import Array

Range = tuple[Array, Array]
"""Lower and upper bounds."""


def quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs


def load(
    highs: highspy.Highs,
    costs: Array,
    bounds: Range,
    matrix: csr_array,
    rows: Range,
    constant: float = 0.0,
) -> None:
    """Minimise `costs @ x + constant`, with `x` within `bounds` and `matrix @ x` within `rows`."""
    highs.passModel(
        costs.size,
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        constant,
        costs,
        *bounds,
        *rows,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(costs.size, dtype=np.int32),
    )


def optimum(highs: highspy.Highs) -> highspy.HighsSolution:
    """Of the last run, which must have found one."""
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise PlanningError(f"the linear program ended as {highs.modelStatusToString(status)}")
    return highs.getSolution()
