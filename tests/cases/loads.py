"""A workshop whose heat load is not what its plant file says, fed to the learner by half hours."""

from functools import cache

import numpy as np

from controller.estimation.estimator import Estimate
from controller.forecasting.outlook import Outlook
from controller.learning.loads import LoadLearner
from controller.learning.observation import Observation
from controller.plantfile import build_plant, parse
from plants.timeline import Timeline
from tests.controller.sites import PROCESS, edited

STEP, BINS, DAY = 1800.0, 48, 86400.0
MONDAY = 19387 * DAY
"""30 January 2023."""
FILE = edited(
    PROCESS,
    ('"America/New_York"', '"UTC"'),
    ("longitude = -79.95", "longitude = 0"),
    ("weather_share = 0", 'schedule = "work"'),
) + (
    "[schedules.work]\n"
    'periods = [{ days = ["mon", "tue", "wed", "thu", "fri"], start = "08:00", end = "17:00" }]\n'
    'closed = [["2023-04-03", "2023-06-11"]]\n'
)
CLOSES = 63
"""The day on which ten weeks of holiday begin."""


@cache
def plant():
    return build_plant(parse(FILE))


class Workshop:
    """It really works from 06:00 to 15:00 and on Saturday mornings, heats its baths in the first
    hour, and follows the weather far more steeply. Each day has a level of its own."""

    def __init__(self, seed=0, days=140, as_filed=False, daily=0.15, swing=1.0):
        rng, model = np.random.default_rng(seed), plant().model()
        self.times = MONDAY + STEP * (np.arange(days * BINS) + 0.5)
        hour, weekday = self.times % DAY / 3600, np.arange(days * BINS) // BINS % 7
        spells = np.interp(self.times, MONDAY + 2 * DAY * np.arange(days), rng.normal(0, 4, days))
        air = 3 + swing * (spells - 3 * np.cos((hour - 3) * np.pi / 12))
        inputs = {"temp_air": air, **plant().family.calendar.inputs(self.times)}
        self.outlook = Outlook(Timeline(self.times, inputs), Timeline(self.times, {}))
        self.term = model.loads[0]
        self.filed = self.term.at(inputs | {"bath_size": 1.0, "bath_extra": 0.0}, hour.size)
        works = (hour > 6) & np.where(weekday < 5, hour < 15, (weekday == 5) & (hour < 11))
        own = (0.25 + 0.75 * works) * 1.8e3 * np.maximum(15 - air, 1) + 20e3 * works * (hour < 7)
        self.usual = self.filed if as_filed else own
        level = np.repeat(1 + daily * rng.standard_normal(days), BINS)
        self.watts = self.usual * level * (1 + 0.04 * rng.standard_normal(hour.size))
        self.learner, self.bin = LoadLearner(plant()), 0

    def run(self, days, hindrance=None, gap=False):
        model = plant().model()
        for i in range(self.bin, self.bin + round(days * BINS)):
            self.bin = i + 1
            d = model.disturbance_vector({n: s[i] for n, s in self.outlook.inputs.series.items()})
            outputs, none = np.zeros(len(model.outputs)), np.zeros(0)
            outputs[model.output_index["bath_heat"]] = self.filed[i]
            estimate = Estimate(
                none, none, d, outputs, *[none] * 5, outliers={}, elapsed_s=0.0 if gap else STEP
            )
            values, calendar = {"bath_heat": self.watts[i]}, plant().family.calendar
            self.learner.observe(
                Observation(self.now, values, estimate, calendar=calendar, hindrance=hindrance)
            )
        return self

    @property
    def now(self):
        return MONDAY + STEP * self.bin

    @property
    def status(self):
        return self.learner.status()[0]

    def ahead(self, bins=BINS):
        """The forecast by half hour, with what then happens."""
        course = self.learner.forecasts(self.now, self.outlook, {})["bath"]
        span = slice(self.bin, self.bin + bins)
        known = {"true": self.watts[span], "usual": self.usual[span]}
        return course.over(self.now + STEP * np.arange(bins + 1)) | known

    def trial(self, days):
        """Forecasts of 24 hours, made every five, each beside the load of a week before."""
        rows = []
        for _ in range(days * 24 // 5):
            before = self.watts[self.bin - 7 * BINS : self.bin - 6 * BINS]
            rows.append(self.ahead() | {"last_week": before})
            self.run(5 / 24)
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
