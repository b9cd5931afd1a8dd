"""Keeps finished runs, so that a measurement can be interrupted, or redone for one control."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.savings.tables import Case, Figures
from controller.studies.controls import control_named
from controller.studies.parallel import Run

_CACHE_FORMAT = 2


@dataclass(frozen=True)
class Cache:
    """Finished runs, by plant and control. It cannot tell that the code has changed."""

    folder: Path | None

    def load(self, case: Case, run: Run) -> Figures | None:
        if self.folder is None or not (path := self._path(self.folder, case, run)).exists():
            return None
        return Figures(**json.loads(path.read_text(encoding="utf-8"))["figures"])

    def keep(self, case: Case, run: Run, figures: Figures) -> None:
        if self.folder is not None:
            path = self._path(self.folder, case, run)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".part")
            draft.write_text(json.dumps({"format": _CACHE_FORMAT, "figures": asdict(figures)}))
            draft.replace(path)

    @staticmethod
    def _path(folder: Path, case: Case, run: Run) -> Path:
        """Named by all that the control is given, so that changed settings are run afresh."""
        scenario, control = run.scenario, control_named(run.control)
        tables = {"parameters", "rules", "limits", "interlocks", "dwell", "tariffs", "objective"}
        tables |= {"equipment", "schedules"} if scenario.file.equipment else set()
        tables |= {"tuned"} if control.tuned else set()
        tables |= {"tuning", "forecast", "tuned", "fallback"} if control.optimises else set()
        settings = scenario.file.model_dump_json(include=tables)
        given = f"{_CACHE_FORMAT} {scenario.mismatch} {scenario.realism} {settings}"
        given += f" {scenario.learning_days:g}" if scenario.learning_days else ""
        digest = hashlib.sha256(given.encode()).hexdigest()[:8]
        name = f"{case.site}-{case.start}-{case.days:g}d-seed{scenario.seed}-{digest}.json"
        return folder / case.plant / run.control / name
