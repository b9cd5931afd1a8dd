import json

import pytest

from controller.alarms.alarm import Finding, Priority
from controller.alarms.manager import AlarmManager
from plant_io.clock import ManualClock
from plant_io.errors import InputError

FULL = Finding("disk", Priority.MEDIUM, "The disk is full.")


class Desk:
    def __init__(self, utc=1.75e9):
        self.clock, self.events = ManualClock(utc), []
        self.alarms = AlarmManager(self.clock.now)
        self.alarms.subscribe(self.events.append)

    def hold(self, seconds, *findings):
        for _ in range(seconds):
            self.clock.advance(1)
            self.alarms.report("storage", findings)
            self.alarms.end_shelves()
        return self.alarms.listed()

    @property
    def calls(self):
        return sum(event.calls_for_attention for event in self.events)


@pytest.fixture
def desk():
    return Desk()


def test_an_on_delay_needs_an_unbroken_run(desk):
    slow = Finding("disk", Priority.LOW, "", on_delay_s=10)
    assert desk.hold(10, slow) == desk.hold(1) == desk.hold(10, slow) == ()
    assert desk.hold(1, slow)[0].active


def test_chatter_within_the_off_delay_is_one_alarm(desk):
    for _ in range(20):
        desk.hold(1, Finding("disk", Priority.LOW, "", off_delay_s=5))
        desk.hold(5)
    assert [event.kind for event in desk.events] == ["raised"]
    assert not desk.hold(1)[0].active


def test_it_is_listed_until_it_has_both_cleared_and_been_acknowledged(desk):
    desk.hold(1, FULL)
    assert not desk.hold(1)[0].active
    assert desk.hold(1, FULL)[0].count == 2
    desk.alarms.acknowledge("disk", "night shift")
    assert desk.hold(1, FULL)[0].acknowledged_by == "night shift"
    assert desk.hold(1) == ()
    assert [(e.kind, e.who) for e in desk.events[-2:]] == [
        ("acknowledged", "night shift"),
        ("cleared", None),
    ]


def test_a_rise_in_priority_has_to_be_acknowledged_again(desk):
    desk.hold(1, FULL)
    desk.alarms.acknowledge("disk", "a")
    assert not desk.hold(1, Finding("disk", Priority.HIGH, "Worse."))[0].acknowledged


def test_a_shelved_alarm_is_silent_until_its_time_is_up(desk):
    desk.hold(1, FULL)
    desk.alarms.shelve("disk", 60, "new disk ordered", "a")
    desk.hold(20)
    assert desk.hold(39, FULL)[0].shelved_reason == "new disk ordered"
    assert desk.calls == 1
    assert desk.hold(1, FULL)[0].shelved_until is None
    assert desk.calls == 2


def test_the_first_of_a_group_is_first_out_until_the_next_upset(desk):
    a, b = (Finding(name, Priority.HIGH, "", group="trips") for name in "ab")
    desk.hold(1, b)
    assert [(x.id, x.first_out) for x in desk.hold(1, a, b)] == [("b", True), ("a", False)]
    desk.hold(1)
    assert [(x.id, x.first_out) for x in desk.hold(1, a)] == [("a", True), ("b", False)]


def test_a_source_clears_only_its_own(desk):
    desk.alarms.report("maintenance", [FULL])
    assert desk.hold(5)[0].active


def test_a_failing_subscriber_does_not_keep_events_from_the_others(desk):
    later = []
    desk.alarms.subscribe(lambda event: 1 / 0)
    desk.alarms.subscribe(later.append)
    desk.hold(1, FULL)
    assert len(later) == 1


def test_state_survives_json_and_a_shelf_counts_the_time_stopped(desk):
    desk.hold(1, FULL)
    desk.alarms.shelve("disk", 100, "", "a")
    later = Desk(desk.clock.now().utc + 70)
    later.alarms.restore(json.loads(json.dumps(desk.alarms.export())))
    assert later.hold(29, FULL) == desk.alarms.listed()
    assert later.hold(1, FULL)[0].shelved_until is None
    with pytest.raises(InputError, match="newer heathelm"):
        later.alarms.restore(desk.alarms.export() | {"format": 2})
