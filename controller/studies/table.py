"""The figures of several controls side by side, for the terminal and the report alike."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from controller.studies.controls import BASELINE
from controller.studies.score import Result


@dataclass(frozen=True)
class Row:
    label: str
    unit: str
    cells: tuple[str, ...]
    """One for each control."""
    is_count: bool

    @classmethod
    def of(cls, label: str, unit: str, form: str, figures: Iterable[float | None]) -> "Row":
        cells = ("-" if figure is None else format(figure, form) for figure in figures)
        return cls(label, unit, tuple(cells), is_count=form.endswith("d"))


def label(name: str) -> str:
    words = name.replace("_", " ").capitalize().replace(" cop", " COP")
    return words.replace(" kwh", ", kWh").replace(" mwh", ", MWh")


def sections(results: Mapping[str, Result]) -> list[list[Row]]:
    """What was bought, figures of merit, how well the plant was run, and the purchases."""
    first = next(iter(results.values()))

    def row(name: str, unit: str, form: str, figure: Callable[[Result], float | None]) -> Row:
        return Row.of(name, unit, form, map(figure, results.values()))

    form = "z,.1f" if abs(first.objective) >= 100 else "z.2f"

    def bought() -> Iterator[Row]:
        yield row("Bought", first.objective_unit, form, lambda r: r.objective)
        if len(results) > 1 and (baseline := results.get(BASELINE)):
            yield row(f"Saving on {BASELINE}", "%", "z.1f", lambda r: percent(r.saving(baseline)))

    def merit(name: str) -> Row:
        return row(label(name), "", "z.3f", lambda r: r.indicators[name])

    def purchase(name: str) -> Row:
        return row(label(name), "kWh", "z,.1f", lambda r: r.energy_kwh[name])

    service = [
        row("Comfort violation", "K·h", ".2f", lambda r: r.comfort_violation_kh),
        row("Starts", "", ",d", lambda r: r.starts),
        row("Trips", "", ",d", lambda r: r.trips),
        row("Hard limit violations", "", ",d", lambda r: r.hard_limit_violations),
        row("Dwell times broken", "", ",d", lambda r: r.dwell_violations),
        row("Time in fallback", "%", ".2f", lambda r: 100 * r.fallback_share),
    ]
    merits, purchases = map(merit, first.indicators), list(map(purchase, first.purchases))
    purchases.append(
        row("Stored heat", first.objective_unit, f"+{form}", lambda r: r.stored_heat_correction)
    )
    return [rows for rows in (list(bought()), list(merits), service, purchases) if rows]


def percent(share: float | None) -> float | None:
    return None if share is None else 100 * share
