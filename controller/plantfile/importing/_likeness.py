"""How well a listed tag's words and unit agree with a signal's."""

import re
from dataclasses import dataclass

from controller.plantfile.importing._words import QUANTITIES, Words, words
from plant_io.feeds.tags import ListedTag
from plant_io.feeds.tags.units import measure
from plants.signals import Command, Signal

_DOUBTFUL = 0.6
"""The most that words can score when others contradict them."""
_QUANTITY_WORDS = {"mass flow": "flow", "rotation": "speed"}
_RIVALS = (
    {"inlet", "outlet"},
    {"supply", "return"},
    {"hot", "cold"},
    {"top", "middle", "bottom"},
    {"inner", "middle", "outer"},
    {"long", "middle", "short"},
)
_OTHER_THINGS = frozenset({"alarm", "limit", "difference", "counter", "spare"})
_COMMAND_WORDS = frozenset({"setpoint", "release"})
_AT_A_COLLECTOR = {"supply": "outlet", "return": "inlet"}


@dataclass(frozen=True, slots=True)
class Described:
    spelling: str
    views: tuple[frozenset[str], ...]
    """The meanings in its name, in its comment, and in both."""
    codes: frozenset[str]
    quantity: str
    """By its unit; empty if none is known."""

    @property
    def meanings(self) -> frozenset[str]:
        return self.views[-1]


def describe_tag(tag: ListedTag) -> Described:
    return _described(tag.name, words(tag.name), words(tag.comment, sentence=True), tag.unit)


def describe_signal(signal: Signal) -> Described:
    name, comment = words(signal.name), words(signal.description, sentence=True)
    return _described(signal.name, name, comment, signal.unit.symbol)


def _described(name: str, named: Words, comment: Words, unit: str) -> Described:
    known, both = measure(unit), named | comment
    quantity = _QUANTITY_WORDS.get(known.quantity, known.quantity) if known else ""
    implied = ({quantity} if quantity else both.meanings) & QUANTITIES
    renamed = _AT_A_COLLECTOR if "collector" in both.meanings else {}
    views = tuple(
        frozenset(renamed.get(meaning, meaning) for meaning in each.meanings | implied)
        for each in (named, comment, both)
        if each.meanings or each is both
    )
    return Described(re.sub(r"[\W_]", "", name.lower()), views, both.codes, quantity)


def likeness(signal: Signal, wanted: Described, tag: Described) -> float:
    """From 0 to 1. It ranks; it is no probability."""
    if wanted.spelling == tag.spelling:
        return _DOUBTFUL if _contradicts(signal, wanted, tag) else 1.0
    stated = tag.meanings & QUANTITIES
    if not tag.quantity and stated and not stated & wanted.meanings and wanted.quantity != "share":
        return 0.0
    ignored = _COMMAND_WORDS if isinstance(signal, Command) else frozenset()
    score = max(_overlap(a - ignored, b - ignored) for a in wanted.views for b in tag.views)
    if wanted.codes & tag.codes:
        score = max(score, 0.9)
    return min(score, _DOUBTFUL if _contradicts(signal, wanted, tag) else 0.95)


def _overlap(one: frozenset[str], other: frozenset[str]) -> float:
    """Dice's coefficient, with half weight for a quantity, as many signals share one."""
    common = one & other
    if not common or (common <= QUANTITIES and "irradiance" not in common and one - QUANTITIES):
        return 0.0
    if common <= {"temperature"}:
        return 0.0
    return 2 * _weight(common) / (_weight(one) + _weight(other))


def _weight(meanings: frozenset[str]) -> float:
    return len(meanings) - len(meanings & QUANTITIES) / 2


def _contradicts(signal: Signal, wanted: Described, tag: Described) -> bool:
    ours, theirs = wanted.meanings, tag.meanings
    foreign = _OTHER_THINGS | ({"position"} if isinstance(signal, Command) else _COMMAND_WORDS)
    numbers = {meaning for meaning in ours | theirs if meaning.isdigit()}
    return bool((theirs - ours) & foreign) or any(
        ours & group and (theirs - ours) & group for group in (*_RIVALS, numbers)
    )
