"""A plant's numbers by dotted path: which to fit, and fitted ones in settings or a file's text."""

import math
from collections.abc import Iterator, MutableMapping, Sequence
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo
from tomlkit.items import InlineTable

from controller.calibration.estimation import Fit, Parameter
from plant_io.errors import InputError
from plant_io.messages import unknown
from plants.settings import Settings, Uncertain
from plants.settings import with_values as with_values

_INSIDE = 1e-9


def chosen(settings: Settings, names: Sequence[str] = ()) -> list[Parameter]:
    """Each name is a number, or a table that stands for its uncertain ones. None means all."""
    every = list(_numbers(settings, ""))
    picked: dict[str, Parameter] = {}
    for name in [name.removeprefix("parameters.") for name in names] or [""]:
        under = f"{name}." if name else ""
        found = [
            p for p, unsure in every if p.name == name or (unsure and p.name.startswith(under))
        ]
        if not found:
            raise InputError(f"--fit: {_why_not(name, [p.name for p, _ in every])}")
        picked |= {p.name: p for p in found}
    return list(picked.values())


def uncertain(settings: Settings) -> list[Parameter]:
    return [parameter for parameter, unsure in _numbers(settings, "") if unsure]


def _why_not(name: str, paths: Sequence[str]) -> str:
    if not name:
        return "the plant marks no parameter as uncertain. Name those to fit."
    if inside := [path for path in paths if path.startswith(f"{name}.")]:
        return f"{name} has no parameter that is marked uncertain. Name one, such as {inside[0]}."
    tables = {path.rpartition(".")[0] for path in paths} - {""}
    return unknown("continuous parameter", name, {*paths, *tables})


def _numbers(settings: Settings, prefix: str) -> Iterator[tuple[Parameter, bool]]:
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, Settings):
            yield from _numbers(value, f"{prefix}{name}.")
        elif isinstance(value, float) or (field.annotation is float and isinstance(value, int)):
            words = (field.description or "").partition("\n")[0]
            parameter = Parameter(prefix + name, float(value), *_bounds(field), description=words)
            yield parameter, Uncertain() in field.metadata


def _bounds(field: FieldInfo) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for rule in field.metadata:
        low = max(low, getattr(rule, "ge", low), getattr(rule, "gt", -math.inf) + _INSIDE)
        high = min(high, getattr(rule, "le", high), getattr(rule, "lt", math.inf) - _INSIDE)
    return low, high


def with_fit(text: str, fit: Fit) -> str:
    document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    for estimate in fit.estimates:
        if not estimate.adopted:
            continue
        *path, key = estimate.parameter.name.split(".")
        table: MutableMapping[str, Any] = document
        for name in ("parameters", *path):
            if name not in table:
                inline = isinstance(table, InlineTable)
                table[name] = tomlkit.inline_table() if inline else tomlkit.table()
            table = table[name]
        table[key] = estimate.parameter.rounded(estimate.best)
    return tomlkit.dumps(document)
