import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from controller.cycle import ControllerState
from controller.forecasting.loads.forecast import LoadForecast
from controller.learning.loads import LoadLearner
from controller.planning.horizon import Horizon
from controller.planning.scheduler import Scheduler
from controller.planning.scheduler.reserves import stored_reserve
from controller.plantfile import build_plant, load_plant_or_file, parse
from controller.safety.orders import Mode
from plants.timeline import Timeline
from tests.cases.loads import BINS, CLOSES, FILE, Workshop, plant
from tests.controller.sites import HOUR, PROCESS, edited, loop_of, run


@cache
def saved():
    """After two weeks and the night that follows."""
    return json.dumps(Workshop().run(14.125).learner.export())


def fortnight():
    site = Workshop()
    site.learner.restore(json.loads(saved()))
    site.bin = round(14.125 * BINS)
    return site


@cache
def trial():
    return fortnight().trial(10)


def error(rows, name, leads=slice(None)):
    return np.abs(rows[name] - rows["true"])[:, leads].mean()


def test_on_unseen_days_it_beats_the_file_and_last_week():
    rows, later = trial(), slice(24, None)
    assert error(rows, "mean", later) < 0.4 * error(rows, "guess", later)
    assert error(rows, "mean", later) < error(rows, "last_week", later)
    # Nothing can foretell tomorrow's level, so the true usual course is the best there is.
    assert error(rows, "mean", later) < 1.4 * error(rows, "usual", later)


def test_four_in_five_half_hours_fall_between_the_quantiles_which_widen_with_the_lead():
    rows = trial()
    inside = (rows["low"] <= rows["true"]) & (rows["true"] <= rows["high"])
    for leads in (slice(4), slice(4, 24), slice(24, None)):
        assert 0.68 < inside[:, leads].mean() < 0.92
    width = (rows["high"] - rows["low"]) / rows["mean"]
    assert np.median(width[:, :2]) < 0.7 * np.median(width[:, 40:])


def test_it_finds_a_morning_spike_that_the_file_lacks():
    day = fortnight().run(0.125).ahead()  # from 06:00
    assert day["guess"][:2].mean() < 0.15 * day["usual"][:2].mean()
    assert day["mean"][:2].mean() - day["mean"][3:5].mean() == pytest.approx(20e3, rel=0.35)


def test_a_busy_day_stays_busy_until_its_end_and_no_longer():
    site = fortnight()
    today = slice(14 * BINS, 15 * BINS)
    calm = fortnight()
    calm.watts[today], site.watts[today] = site.usual[today], 1.3 * site.usual[today]
    ratio = site.run(0.25).ahead(60)["mean"] / calm.run(0.25).ahead(60)["mean"]  # from 09:00
    assert ratio[6:12] == pytest.approx(1.3, abs=0.09)
    assert ratio[48:] == pytest.approx(1.0, abs=0.1)


def test_a_file_that_is_right_is_left_alone():
    site = Workshop(as_filed=True).run(2.5)
    assert not site.learner.forecasts(site.now, site.outlook, {})
    assert "until 3 usual days" in site.status.sentence
    assert not site.run(8).status.learned
    assert "not clearly better" in site.status.sentence


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"hindrance": "the plant is run by hand"}, "because the plant is run by hand"),
        ({"gap": True}, "gap in the readings"),
        ({}, "never varied"),
    ],
)
def test_hindered_days_gaps_and_a_stuck_meter_teach_nothing(how, words):
    site = fortnight()
    before = site.status
    site.watts[site.bin : 21 * BINS] = 90e3
    if "hindrance" in how:
        site.watts[site.bin : 21 * BINS] += site.usual[site.bin : 21 * BINS]
    site.run(0.875, "of something else").run(5.5, **how)
    assert words in site.status.sentence
    assert (site.status.days, site.status.error_kw) == (before.days, before.error_kw)
    site.run(0.5, **how).run(1 / BINS, gap=True)
    day = site.ahead()
    assert day["mean"].sum() == pytest.approx(day["usual"].sum(), rel=0.2)


def test_a_long_holiday_erases_nothing_and_is_forecast_as_days_of_rest():
    site = fortnight()
    before = site.status
    site.bin = CLOSES * BINS
    site.watts[site.bin :] *= 0.1
    day = site.run(1 / BINS, gap=True).ahead()
    assert day["mean"].max() < 0.35 * day["usual"].max()
    site.run(50.5)
    assert "holiday" in site.status.sentence
    assert (site.status.days, site.status.error_kw) == (before.days, before.error_kw)


def test_a_closed_day_that_nobody_announced_hardly_moves_the_profile():
    site = Workshop(daily=0.03)
    site.watts[2 * BINS : 3 * BINS] *= 0.1
    day = site.run(9.125).ahead()  # the same weekday
    assert day["mean"].sum() == pytest.approx(day["usual"].sum(), rel=0.08)


def test_weather_that_never_varied_leaves_the_files_slope():
    site = Workshop(as_filed=True, daily=0.02, swing=0.0)
    site.watts *= 1.3
    mild = site.run(5.125).ahead(96)
    assert "stayed between 3.0 and 3.0 °C" in site.status.sentence
    site.outlook.inputs.series["temp_air"][site.bin :] -= 10
    cold = site.ahead(96)
    slope = (cold["mean"] - mild["mean"]).sum() / (cold["guess"] - mild["guess"]).sum()
    assert 0.95 < slope < 1.4


def test_memory_is_bounded_and_a_lasting_change_is_followed(monkeypatch):
    site = fortnight()
    site.watts[site.bin :] *= 1.5
    with monkeypatch.context() as patch:  # daily fits would only take time
        patch.setattr(LoadLearner, "_step", lambda _: None)
        site.run(42)
    day = site.run(1).ahead(96)
    assert len(site.learner.export()["loads"]["bath"]["days"]) <= 43
    assert day["mean"].sum() == pytest.approx(1.5 * day["usual"].sum(), rel=0.2)


def test_a_restart_changes_no_forecast_and_damage_changes_nothing():
    first, second = Workshop().run(5.25), Workshop()
    second.learner.restore(json.loads(json.dumps(first.learner.export(), allow_nan=False)))
    second.bin = first.bin
    assert second.ahead()["high"] == pytest.approx(first.ahead()["high"], rel=1e-3)
    damaged = json.loads(saved())
    damaged["loads"]["bath"]["days"][3][1]["sums"] = "AAAA"
    for bad in (damaged, {"format": 2, "loads": {}}, [], None):
        with pytest.raises(ValueError, match=r"damaged|validation"):
            second.learner.restore(bad)
    assert second.status.days == first.status.days
    other = LoadLearner(build_plant(load_plant_or_file("office")))
    with pytest.raises(ValueError, match="none of its loads"):
        other.restore(json.loads(saved()))


def test_days_that_cannot_be_fitted_stop_no_start_and_are_kept(monkeypatch):
    def fitted(*_):
        raise RuntimeError("Maximum number of iterations reached.")

    kept, site = Workshop().run(4.125).learner.export(), Workshop()
    monkeypatch.setattr("controller.learning.loads.fitted", fitted)
    site.learner.restore(kept)
    assert site.learner.export() == kept
    assert not site.status.learned


def test_what_other_parameters_explain_is_not_counted_twice():
    site = fortnight()
    before = site.ahead()
    site.learner.adopt(plant(), build_plant(parse(edited(FILE, ("peak_kw = 25", "peak_kw = 45")))))
    at_once = site.ahead()
    assert at_once["guess"] == pytest.approx(1.8 * before["guess"])
    assert at_once["mean"] == pytest.approx(before["mean"])
    site.filed *= 1.8
    same = fortnight().run(0.5).ahead()
    assert site.run(0.5).ahead()["mean"].sum() == pytest.approx(same["mean"].sum(), rel=0.04)


def steady(request, mean, high, guess):
    times = request.time + np.array([0.0, 60 * HOUR])
    series = {"mean": mean, "low": mean, "high": high, "guess": guess}
    return LoadForecast(Timeline(times, {n: np.full(2, watts) for n, watts in series.items()}))


@cache
def asked(text):
    loop = loop_of(text)
    return loop.state.plant, loop.scenario.file.tuning, loop.poll().plan_request


def test_a_plan_takes_the_learned_load_once_whatever_the_filter_has_found():
    built, tuning, request = asked(PROCESS)
    model, d = built.model(), request.estimate.d.copy()
    d[[model.disturbance_index[name] for name in ("bath_size", "bath_extra")]] = 1.5, 4e3
    loads = {"bath": steady(request, 40e3, 40e3, 25e3)}
    request = replace(request, estimate=replace(request.estimate, d=d), loads=loads)
    times = request.time + HOUR * np.arange(5)
    for horizon in (how(times, request, model, tuning) for how in (Horizon.over, Horizon.of_means)):
        values = dict(zip(model.disturbance_index, horizon.d.T, strict=True))
        assert model.loads[0].at(values, 4) == pytest.approx(40e3)


def test_under_a_demand_charge_a_store_keeps_what_the_high_quantile_would_take():
    charged = PROCESS + "demand_charges = [{ price_per_kw = 12 }]"
    reserves = []
    for text in (PROCESS, charged):
        built, _, request = asked(text)
        request = replace(request, loads={"bath": steady(request, 25e3, 30e3, 25e3)})
        network, times = built.family.network(built.parameters), request.time + HOUR * np.arange(7)
        reserves.append(stored_reserve("tank", network, built.model(), request, times))
    assert not reserves[0].any()  # the heat pump can make it up
    assert reserves[1] == pytest.approx(5 * np.arange(1, 7) / (40 * 4.186 / 3.6), rel=0.01)


def test_plans_keep_headroom_under_the_peak_for_a_load_that_may_be_higher():
    night = 'periods = [{ start = "00:00", end = "02:00", price = 0.1 }]\n'
    built, tuning, request = asked(PROCESS + night + "demand_charges = [{ price_per_kw = 40 }]")
    highest = []
    for high in (50e3, 55e3):
        loads = {"unlisted_power": steady(request, 50e3, high, 0.0)}
        known = replace(request, loads=loads, peaks=(66e3,), exposures=(), switches={})
        plan = Scheduler(built, tuning).plan(known)
        highest.append(max(step.outputs["site_power"] for step in plan.steps[:8]))
    assert highest == pytest.approx([66e3, 61e3], abs=1e3)


@pytest.mark.parametrize("meter", [True, False])
def test_a_load_that_the_filter_shrinks_is_logged_whole(meter):
    loop = loop_of(PROCESS.replace("peak_kw = 25", "peak_kw = 60"), hours=5)
    filed = parse(PROCESS)
    loop.state = ControllerState(build_plant(filed), filed.tuning, Mode.AUTO)
    loop.untagged = set() if meter else {"bath_heat", "site_power"}
    loop.state.optimiser._request = lambda *_: None  # the rules will do
    true = np.mean([row["bath_heat"] for row in run(loop, 270)[-90:]])
    history = loop.state.optimiser.loads.history("bath")
    table = history.table(history.days)
    assert table.watts[np.isfinite(table.watts)][-3:-1].mean() == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize(
    "name",
    [
        *("solar-cooling", "smart-grid-heat-pump", "solar-heat-pump", "seasonal-storage"),
        *("school", "office", "house"),
    ],
)
def test_each_plant_has_loads_that_one_unknown_moves_in_proportion(name):
    model = build_plant(load_plant_or_file(name)).model()
    values = dict(zip(model.disturbance_index, model.disturbance_vector({}), strict=True))
    terms = [term for term in model.loads if term.arguments]
    assert terms
    for term in terms:
        low, middle, high = term.at(values | {"temp_air": 0, term.through: np.arange(3.0)}, 3)
        assert high - middle == pytest.approx(middle - low) and high > low
        assert set(term.stores) <= set(model.stores) and set(term.meters) <= set(model.signals)


def test_quantiles_widen_for_errors_that_the_fit_cannot_see(monkeypatch):
    site = fortnight()
    monkeypatch.setattr(LoadLearner, "_step", lambda _: None)
    site.watts[site.bin :] *= 1 + 0.3 * np.sin(np.arange(site.watts.size - site.bin) / 3)
    rows = site.trial(14)
    inside = ((rows["low"] <= rows["true"]) & (rows["true"] <= rows["high"]))[:, 2:]
    assert inside[:5].mean() < 0.6 < 0.7 < inside[-20:].mean()
