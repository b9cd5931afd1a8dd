import numpy as np
import pytest

from controller.planning.highs import quiet_highs
from controller.planning.nonlinear.search import _step


def test_a_step_is_found_though_the_simplex_gives_up():
    """Most x + y under x + 2 y <= 2 and 2 x + y <= 2: both are 2/3, and each row is worth 1/3."""
    highs = quiet_highs()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_iteration_limit", 0)
    rows, ones = np.array([[1.0, 2.0], [2.0, 1.0]]), np.ones(2)
    change, gain, multipliers = _step(highs, -ones, rows, -2 * ones, 10 * ones, 0 * ones, ones)
    assert highs.modelStatusToString(highs.getModelStatus()) != "Optimal"
    assert [*change, gain, *multipliers] == pytest.approx([2 / 3, 2 / 3, 4 / 3, 1 / 3, 1 / 3])
