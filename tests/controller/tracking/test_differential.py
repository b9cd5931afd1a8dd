from types import SimpleNamespace

import pytest

from controller.tracking.differential import DifferentialControl
from tests.plants.rig import built_in

MODEL = built_in("seasonal-storage").model()
PLANNED = {"solar_direct": 0.4, "ground_charge": 0.3, "ground_heat_pump": 0.3, "flow": 5.0}


@pytest.mark.parametrize(
    ("sun", "direct", "charge"), [(0, 0.0, 0.0), (150, 0.0, 0.3), (700, 0.4, 0.3)]
)
def test_collectors_run_only_into_what_is_colder_than_they_are(sun, direct, charge):
    x = MODEL.state_vector(dict.fromkeys(MODEL.stores, 12.0) | {"tank": 45.0})
    d = MODEL.disturbance_vector({"irradiance": sun, "temp_air": 2})
    followed = DifferentialControl(MODEL).commands(PLANNED, SimpleNamespace(x=x, d=d))
    assert followed == PLANNED | {"solar_direct": direct, "ground_charge": charge}


@pytest.mark.parametrize(("upper", "taken"), [(68, True), (73, False)])
def test_free_solar_heat_is_taken_up_to_its_ceiling_though_the_plan_declines_it(upper, taken):
    model = built_in("smart-grid-heat-pump").model()
    x, d = model.state_vector({"upper": upper}), model.disturbance_vector({"irradiance": 800})
    outputs = model.function(model.values)(x, model.command_vector({}), d).full().ravel()
    estimate = SimpleNamespace(x=x, d=d, outputs=outputs)
    followed = DifferentialControl(model).commands({"solar_heat": 0.0}, estimate)
    assert (followed["solar_heat"] > 0) == taken
