"""The controller's check on itself: its scores, what follows from them, and that in words."""

from dataclasses import dataclass

from controller.learning.comfort import Comfort
from controller.learning.errors import Accuracy, PredictionErrors
from controller.learning.freedom import GOOD, Freedom
from controller.learning.loads import LoadStatus
from controller.learning.margins import Margins
from controller.learning.observation import Learner
from controller.plantfile.tuning import Tuning
from plants.limits import Limit
from plants.plant import Plant

READY_DAYS = 7
_NEARLY_ALL = 0.8


@dataclass(frozen=True, slots=True)
class Standing:
    """A copy of the scores, in SI, that any thread may read."""

    days: float
    """Watched in the plant's usual state."""
    accuracies: tuple[Accuracy, ...]
    limits: tuple[Limit, ...]
    """With the margins in force."""
    freedom: float
    cause: str | None
    ruled: bool
    """Whether the rules control for want of trust."""
    discomfort: float | None
    """K·h a day under the optimiser."""
    rules_discomfort: float | None
    hindrance: str | None = None
    loads: tuple[LoadStatus, ...] = ()

    @property
    def ready(self) -> bool:
        good = all(each.share <= GOOD for each in self.accuracies)
        good &= bool(self.accuracies) or not self.limits
        return self.days >= READY_DAYS and good and self.restriction is None

    @property
    def restriction(self) -> str | None:
        """A sentence, while the optimiser's freedom is markedly narrowed."""
        if self.ruled:
            return f"The tuned rules stand in for the optimiser, because {self.cause}."
        if self.freedom < _NEARLY_ALL:
            return f"The optimiser keeps further from the comfort limits, because {self.cause}."
        return None


class Trust:
    def __init__(self, plant: Plant, tuning: Tuning) -> None:
        self._errors = PredictionErrors(plant.model(), plant.limits)
        self._comfort = Comfort(plant.model())
        self._freedom = Freedom(plant.model(), self._errors, self._comfort, tuning.do_no_harm)
        self._margins = Margins(
            plant, self._errors, self._comfort, self._freedom, tuning.margin_quantile
        )
        self.learners: dict[str, Learner] = {
            "errors": self._errors,
            "comfort": self._comfort,
            "freedom": self._freedom,
        }
        """In the order in which they must hear of a sample, and be restored."""

    @property
    def objection(self) -> str | None:
        """Why the rules are to control now, in words that follow "because"."""
        return self._freedom.objection

    def with_margins(self, limits: tuple[Limit, ...], now_s: float) -> tuple[Limit, ...]:
        return self._margins.applied(limits, now_s)

    def standing(self) -> Standing:
        scores, freedom = self._comfort.scores, self._freedom
        return Standing(
            self._errors.seen_s / 86400,
            self._errors.accuracies,
            self._margins.limits,
            freedom.share,
            freedom.cause,
            freedom.objection is not None,
            scores.optimiser.daily,
            scores.rules.daily,
        )
