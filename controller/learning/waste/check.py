"""What all checks for waste share: a verdict from the last days, and what the fault has cost."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from statistics import median
from typing import ClassVar, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from controller.forecasting.tariffs import Costing
from controller.plantfile.schema import AlarmSettings

WASTE = "waste."
DAY_S, HOURS, KWH = 86400.0, 24, 3.6e6
DEADBAND = 0.7
"""Of its threshold: under this, a day counts towards clearing a fault."""
_WORSE = 1.5
"""Times what an engineer has accepted."""
_MONTH_DAYS, _COSTED_DAYS = 365.25 / 12, 30

Kind = Literal["efficiency", "cycling", "backup", "sensor"]
Prices = Mapping[str, Mapping[str, list[float]]]
"""A kWh in each hour of a day, by `objective` or `money` and then by carrier."""


class Memory(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)


class Cost(Memory):
    kwh: float = 0.0
    """Of bought energy, all carriers together."""
    objective: float = 0.0
    money: float | None = 0.0
    """Null unless every tariff has a price. Demand charges are left out."""

    def plus(self, other: "Cost", times: float = 1.0) -> "Cost":
        money = None
        if self.money is not None and other.money is not None:
            money = self.money + times * other.money
        kwh, objective = self.kwh + times * other.kwh, self.objective + times * other.objective
        return Cost(kwh=kwh, objective=objective, money=money)


class EnergyFault(Memory):
    """A fault that stands, with its cost."""

    id: str
    """That of its alarm."""
    kind: Kind
    equipment: str
    """The name of the machine or the sensor."""
    since: datetime
    """The first day that showed it."""
    message: str
    """What is wrong, what it costs, and what to check."""
    monthly: Cost
    """At the rate of the days since then, the last 30 at most."""
    so_far: Cost
    upper_bound: bool
    """The costs are the most that it can be."""
    method: str
    """How the costs were worked out."""


class Hourly(Memory):
    """kWh through one UTC day, by carrier."""

    kwh: dict[str, list[float]] = {}

    def add(self, carrier: str, hour: int, kwh: float) -> None:
        self.kwh.setdefault(carrier, [0.0] * HOURS)[hour] += kwh

    def include(self, other: "Hourly", share: float) -> None:
        for carrier, amounts in other.kwh.items():
            for hour, kwh in enumerate(amounts):
                self.add(carrier, hour, share * kwh)

    @property
    def total(self) -> float:
        return sum(map(sum, self.kwh.values()))

    def priced(self, prices: Prices) -> Cost:
        def worth(weights: Mapping[str, list[float]]) -> float:
            pairs = (zip(self.kwh[c], weights[c], strict=False) for c in self.kwh if c in weights)
            return sum(kwh * weight for pair in pairs for kwh, weight in pair)

        money = worth(prices["money"]) if "money" in prices else None
        return Cost(kwh=self.total, objective=worth(prices.get("objective", {})), money=money)


class _Day(Memory):
    start: float = Field(ge=0, le=2e11)
    seen_s: NonNegativeFloat
    score: float | None
    cost: Cost


class Record(Memory):
    """What a check remembers. Each kind of check adds its own."""

    scores: list[float] = []
    """Of the last days that could be judged. A day shows the fault at 1 and above."""
    sizes: list[float] = []
    """What was measured on those days."""
    days: list[_Day] = []
    """The last ones, or while the fault stands those since it began."""
    since: float | None = Field(default=None, ge=0, le=2e11)
    so_far: Cost = Cost()
    waste: Hourly = Hourly()
    """Of the day under way."""
    tolerated: float = Field(default=1.0, ge=1)
    """The threshold, over the usual one, since an engineer accepted the fault."""


@dataclass(frozen=True)
class Today:
    """A day that has ended."""

    start: float
    seen_s: float
    """In samples that may teach."""
    prices: Prices
    settings: AlarmSettings


R = TypeVar("R", bound=Record)


class Check(ABC, Generic[R]):
    """One possible fault. It stands once most of the last days have shown it."""

    METHOD: ClassVar[str]
    upper_bound = False

    def __init__(self, kind: Kind, equipment: str, record: R) -> None:
        self.kind, self.equipment, self.record = kind, equipment, record
        self.id = f"{WASTE}{equipment}.{kind}"

    @abstractmethod
    def words(self, size: float) -> tuple[str, str]:
        """What is wrong, and what to check."""

    @property
    def stands(self) -> bool:
        return self.record.since is not None

    def accept(self) -> None:
        """From now on only a clearly worse fault counts, until this one has gone."""
        worst = max([1.0, *self.record.scores]) * self.record.tolerated
        self.record = type(self.record)(tolerated=_WORSE * worst)

    def close_day(self, today: Today, score: float | None, size: float = 0.0) -> None:
        """A day without a score neither raises nor clears the fault."""
        record, count = self.record, today.settings.wear_days
        cost, record.waste = record.waste.priced(today.prices), Hourly()
        score = None if score is None else score / record.tolerated
        day = _Day(start=today.start, seen_s=today.seen_s, score=score, cost=cost)
        record.days = [*record.days, day][-_COSTED_DAYS:]
        if score is not None:
            record.scores = [*record.scores, score][-count:]
            record.sizes = [*record.sizes, size][-count:]
        if len(record.scores) == count and max(record.scores) * record.tolerated < DEADBAND:
            record.tolerated = 1.0
        shown = sum(each >= (DEADBAND if self.stands else 1) for each in record.scores)
        if shown <= count // 2:
            if self.stands:
                record.scores, record.sizes, record.days = [], [], []
            record.since, record.so_far = None, Cost()
        elif self.stands:
            record.so_far = record.so_far.plus(cost)
        else:
            judged = [each for each in record.days if each.score is not None][-count:]
            record.since = next((d.start for d in judged if (d.score or 0) >= 1), today.start)
            record.days = [each for each in record.days if each.start >= record.since]
            record.so_far = _sum(record.days, 1.0)

    def fault(self, costing: Costing | None) -> EnergyFault | None:
        record = self.record
        if record.since is None:
            return None
        seen_s = sum(day.seen_s for day in record.days)
        monthly = _sum(record.days, _MONTH_DAYS * DAY_S / seen_s if seen_s else 0.0)
        pairs = zip(record.scores, record.sizes, strict=False)
        wrong, remedy = self.words(median([s for score, s in pairs if score >= DEADBAND] or [0]))
        return EnergyFault(
            id=self.id,
            kind=self.kind,
            equipment=self.equipment,
            since=datetime.fromtimestamp(record.since, UTC),
            message=f"{wrong} {self._cost_in_words(monthly, costing)} {remedy}",
            monthly=monthly,
            so_far=record.so_far,
            upper_bound=self.upper_bound,
            method=self.METHOD,
        )

    def _cost_in_words(self, cost: Cost, costing: Costing | None) -> str:
        if cost.kwh < 0.5:
            return "That costs next to no energy at present."
        amounts = [f"{_rounded(cost.kwh)} kWh bought"]
        if costing and costing.objective != "money":
            amounts.append(f"{_rounded(cost.objective)} {costing.unit()}")
        if costing and cost.money is not None:
            amounts.append(f"{_rounded(cost.money)} {costing.unit('money')}")
        *others, last = amounts
        besides = f" ({', '.join(others)})" if others else ""
        return f"That costs {'up to' if self.upper_bound else 'about'} {last} a month{besides}."


def _sum(days: list[_Day], times: float) -> Cost:
    total = Cost()
    for day in days:
        total = total.plus(day.cost, times)
    return total


def _rounded(amount: float) -> str:
    """No estimate here is good for more than two digits."""
    return f"{float(f'{amount:.2g}'):,.10g}"
