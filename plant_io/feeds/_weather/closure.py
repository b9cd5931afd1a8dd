"""What GHI = DHI + DNI cos(zenith) tells about a file's clock and its place."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from plant_io.feeds._numbers import Floats
from plant_io.feeds._weather.record import IRRADIANCES
from plant_io.feeds.site import Site
from plant_io.feeds.sun import sun_position

POOR_FIT = 0.12  # well-kept stations and typical years stay under half of this
_MIN_DNI = 100.0  # W/m²; weaker beams say little about the sun's height
_MIN_ROWS = 6
_MAX_ROWS = 1500


@dataclass(frozen=True)
class Closure:
    """Sunny rows, in which the beam on the horizontal gives the height of the sun."""

    times: Floats
    dni: Floats
    beam: Floats

    @classmethod
    def of(cls, times: Floats, values: Mapping[str, Floats]) -> "Closure | None":
        """None unless the rows hold all three irradiances and enough sunshine."""
        if not all(name in values for name in IRRADIANCES):
            return None
        beam = values["ghi"] - values["dhi"]
        sunny = np.flatnonzero((values["dni"] > _MIN_DNI) & np.isfinite(beam))
        if len(sunny) < _MIN_ROWS or beam[sunny].sum() <= 0:
            return None
        chosen = sunny[np.linspace(0, len(sunny) - 1, min(len(sunny), _MAX_ROWS)).astype(int)]
        return cls(times[chosen], values["dni"][chosen], beam[chosen])

    def misfit(self, site: Site, shift: float = 0.0) -> float:
        """Mean absolute error of the closure as a share of the beam, with rows `shift` s later."""
        return float(np.abs(self._residuals(site, shift)).sum() / np.abs(self.beam).sum())

    def best_shift(self, site: Site) -> float:
        """The seconds, in whole minutes, to add to the times so that the sun fits best."""
        coarse = min(np.arange(-24, 25) * 1800.0, key=lambda shift: self.misfit(site, shift))
        fine = coarse + np.arange(-20, 21) * 60.0
        return float(min(fine, key=lambda shift: self.misfit(site, shift)))

    def best_place(self) -> tuple[float, float] | None:
        """Latitude and longitude, or None if no place fits, or two far apart do."""
        noon = np.angle(np.sum(self.beam * np.exp(2j * np.pi * self.times / 86400)))
        longitude = 180 - np.degrees(noon)
        fits = [self._fit_near(longitude, pole) for pole in (-90.0, 90.0)]
        best, other = sorted(fits, key=self.misfit)
        # Near an equinox, one day looks the same from both sides of the equator.
        is_rival = self.misfit(other) < 1.5 * self.misfit(best) + 1e-3
        if self.misfit(best) > POOR_FIT or (is_rival and abs(best.latitude - other.latitude) > 3):
            return None
        return round(best.latitude, 2), round(best.longitude, 2)

    def _fit_near(self, longitude: float, pole: float) -> Site:
        """The best place between the equator and a pole, refined from a coarse search."""
        grid = [np.array([latitude, longitude]) for latitude in pole * np.linspace(0.01, 0.99, 20)]
        fit = least_squares(
            lambda place: self._residuals(_site(place), 0.0),
            min(grid, key=lambda place: self.misfit(_site(place))),
            bounds=([min(pole, 0), longitude - 60], [max(pole, 0), longitude + 60]),
            loss="soft_l1",
            f_scale=10.0,  # W/m²; larger errors are passing clouds and count for less
        )
        return _site(fit.x)

    def _residuals(self, site: Site, shift: float) -> Floats:
        zenith, _ = sun_position(site, self.times + shift)
        return self.beam - self.dni * np.cos(np.radians(zenith))


def _site(place: Floats) -> Site:
    return Site(latitude=place[0], longitude=(place[1] + 180) % 360 - 180)
