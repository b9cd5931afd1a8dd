"""The engineer's way to a fitted plant file: describe the plant, log it, calibrate."""

from dataclasses import replace
from pathlib import Path

import tomlkit

from benchmarks.energyplus.study import Span, write_log
from controller.cli import main
from controller.plantfile import PlantFile, load, template

FAMILY = Path(__file__).resolve().parents[2] / "examples" / "solar_tank.py"
_FITTED = "tank.node_loss", "collector.optical_efficiency", "mains_temp"


def described(span: Span, folder: Path) -> Path:
    """A new plant file, with the site and what nameplates and a tape measure tell."""
    document = tomlkit.parse(template(str(FAMILY), folder=folder))
    document["site"].update(span.weather.site.model_dump())
    document["parameters"]["tank"]["mass"] = 350.0
    document["parameters"]["collector"].update(area=5.0, tilt=40.0)
    path = folder / "described.toml"
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path


def calibrated(span: Span, days: float, folder: Path) -> PlantFile:
    """Fitted to a log of the days before `span`. The command prints what it found."""
    before = replace(span, start=span.start - days * 86400, days=days, seed=span.seed + 1)
    first, log, fitted = described(span, folder), folder / "log.csv", folder / "fitted.toml"
    write_log(load(first), before, log)
    options = [f"--fit={name}" for name in _FITTED]
    if main(["calibrate", str(first), str(log), *options, f"--output={fitted}"]):
        raise RuntimeError("heathelm calibrate failed.")
    return load(fitted)
