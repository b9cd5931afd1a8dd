"""Puts fitted values into a plant file's text, and leaves the rest of it as it is."""

from collections.abc import MutableMapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from controller.calibration.estimation import Fit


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
        rounded, parameter = float(f"{estimate.best:.5g}"), estimate.parameter
        table[key] = min(max(rounded, parameter.low), parameter.high)
    return tomlkit.dumps(document)
