from types import SimpleNamespace

from controller.learning.observation import Observation
from controller.learning.spans import Spans


def test_manual_running_after_the_clock_is_set_back_does_not_pass_for_usual():
    spans, estimate = Spans("UTC"), SimpleNamespace(elapsed_s=60.0)
    for times, hindrance in (range(60, 7201, 60), None), (range(3660, 5401, 60), "by hand"):
        for utc in times:
            spans.observe(Observation(utc, {}, estimate, hindrance=hindrance))
    assert spans.since(0) == [(0, 3600, None), (3600, 5400, "by hand")]
