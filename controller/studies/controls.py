"""The four ways of running a plant that are compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from controller.plantfile import PlantFile, build_plant
from controller.plantfile.loading import tuned_rules
from controller.plantfile.messages import unknown
from plant_io.errors import InputError
from plants.family import Briefing, Season
from plants.plant import Plant
from plants.settings import Settings

BASELINE = "conventional"


@dataclass(frozen=True)
class Control:
    description: str
    optimises: bool = False
    tuned: bool = False
    knows_truth: bool = False

    def plant(self, file: PlantFile) -> Plant:
        """The plant as the file describes it, with this control's rules."""
        plant = build_plant(file)
        if not self.tuned:
            return plant
        given = {f.name: getattr(plant, f.name) for f in fields(plant) if f.init}
        return _TunedPlant(**given, seasonal=tuned_rules(file))


CONTROLS = {
    BASELINE: Control("the plant's own rules, as the plant file sets them"),
    "tuned": Control("the same rules with the thresholds in the file's [tuned] table", tuned=True),
    "mpc": Control("the controller, which sees only noisy sensors and forecasts", optimises=True),
    "clairvoyant": Control(
        "the controller given the true model, the true future and exact sensors",
        optimises=True,
        knows_truth=True,
    ),
}


def control_named(name: str) -> Control:
    if name not in CONTROLS:
        raise InputError(f"--control: {unknown('control', name, CONTROLS)}")
    return CONTROLS[name]


@dataclass(frozen=True, eq=False)
class _TunedPlant(Plant):
    seasonal: Mapping[str, Settings] = field(default_factory=dict)

    @property
    def looks_ahead(self) -> bool:
        needs = self.family.looks_ahead
        return super().looks_ahead or bool(needs and any(map(needs, self.seasonal.values())))

    def rules(
        self,
        season: Season,
        values: Mapping[str, float],
        elapsed_s: float,
        settings: Settings | None = None,
        utc: float = 0.0,
        briefing: Briefing | None = None,
    ) -> dict[str, float]:
        if settings is None or settings == self.rule_settings:  # no operator has chosen others
            settings = self.seasonal.get(season.name, self.rule_settings)
        return super().rules(season, values, elapsed_s, settings, utc, briefing)
