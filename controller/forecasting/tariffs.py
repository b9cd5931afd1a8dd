"""What bought energy costs: in primary energy, money or CO2."""

from datetime import datetime
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from controller.forecasting._calendar import lined_up, time_of_use
from controller.forecasting._unpublished import estimated, published_until
from controller.forecasting.settings import Objective, Tariff
from controller.plantfile import PlantFile
from controller.plantfile.messages import unknown
from plant_io.errors import InputError
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.prices import Prices, read_prices
from plants.model import Array

OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
_REPLACED = "electricity"


class Costing:
    """The weight of a kWh of each carrier. `prices` replaces the price of electricity.

    For a time that a price series lacks, the same calendar day of another year stands in, or else
    the nearest day. A `live` costing never looks to another year.
    """

    def __init__(self, file: PlantFile, prices: Path | None = None, *, live: bool = False) -> None:
        self.objective = file.objective
        self._file, self._live = file, live
        if prices is not None and _REPLACED not in file.tariffs:
            raise InputError(f"--prices is for {_REPLACED}, which this plant does not buy.")
        self._series: dict[str, Prices] = {}
        for name, tariff in file.tariffs.items():
            path = prices if prices is not None and name == _REPLACED else tariff.price_file
            if path is not None:
                self._series[name] = self._read(Path(path), tariff)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired in the price files."""
        return tuple(f"{s.source}: {w}" for s in self._series.values() for w in s.warnings)

    def offers(self, objective: str) -> bool:
        """Whether every carrier has the numbers for it."""
        wanted = self._named(objective)
        return all(
            tariff.offers(wanted) or (wanted == "money" and name in self._series)
            for name, tariff in self._file.tariffs.items()
        )

    def unit(self, objective: str | None = None) -> str:
        units = {"primary_energy": "kWh primary energy", "co2": "kg CO2"}
        return units.get(self._named(objective), self._file.currency)

    def weights(self, times: ArrayLike, objective: str | None = None) -> dict[str, Array]:
        """Per kWh of each carrier, at these Unix seconds."""
        wanted, moments = self._named(objective), np.atleast_1d(np.asarray(times, dtype=float))
        if not self.offers(wanted):
            key = "price" if wanted == "money" else wanted
            raise InputError(f"tariffs: to count {wanted}, give each carrier the key `{key}`.")
        tariffs = self._file.tariffs
        if wanted == "money":
            return {name: self._price(name, moments) for name in tariffs}
        return {name: np.full(moments.shape, getattr(t, wanted)) for name, t in tariffs.items()}

    def known_until(self, utc: float) -> dict[str, float]:
        """Where each series ends for someone living at `utc`: a replay hides the unpublished."""
        return {
            name: series.end
            if self._live
            else published_until(
                utc,
                self._file.tariffs[name].published_at,
                series.market_zone or self._file.site.timezone,
            )
            for name, series in self._series.items()
            if self.objective == "money"
        }

    def expected(self, times: Array, utc: float) -> dict[str, Array]:
        """The weights as they can be known at `utc`, with estimates for the prices to come."""
        weights = self.weights(times)
        for name, until in self.known_until(utc).items():
            if (unknown_yet := times >= until).any():
                later = times[unknown_yet]
                weights[name][unknown_yet] = self._billed(
                    name, self._estimate(name, until, later), later
                )
        return weights

    def shortfall(self, start: float, end: float) -> str | None:
        """In words, the first time of this span for which the nearest day's price stands in."""
        times = np.arange(start, end, 900.0)
        for name, series in self._series.items():
            _, found = lined_up(series, times, self._file.site.timezone, not self._live)
            if not found.all():
                return (
                    f"{series.source} has prices for {name} from {self._local(series.times[0])} "
                    f"to {self._local(series.end)}, and none for "
                    f"{self._local(times[found.argmin()])}. The nearest day's prices stand in."
                )
        return None

    def _named(self, objective: str | None) -> Objective:
        if objective is not None and objective not in OBJECTIVES:
            raise InputError(unknown("objective", objective, OBJECTIVES))
        return objective or self.objective

    def _price(self, name: str, times: Array) -> Array:
        tariff, zone = self._file.tariffs[name], self._file.site.timezone
        if series := self._series.get(name):
            spot = series.at(lined_up(series, times, zone, not self._live)[0])
            return self._billed(name, spot, times)
        return time_of_use(tariff.price, tariff.periods, times, zone)

    def _billed(self, name: str, spot: Array, times: Array) -> Array:
        tariff, zone = self._file.tariffs[name], self._file.site.timezone
        surcharge = time_of_use(tariff.surcharge, tariff.surcharge_periods, times, zone)
        return (spot + surcharge) * (1 + tariff.tax_percent / 100)

    def _estimate(self, name: str, until: float, times: Array) -> Array:
        series, zone = self._series[name], self._file.site.timezone
        # In the series' own year, so that its weekends count and its December stays unknown.
        last, _ = lined_up(series, np.array([until - 1.0]), zone, not self._live)
        ahead_s = np.maximum(clock_at(times, zone) - clock_at(np.array([until]), zone), 0)
        return estimated(series, float(last[0]) + 1.0, ahead_s, zone)

    def _read(self, path: Path, tariff: Tariff) -> Prices:
        series = read_prices(path, self._file.site.timezone, tariff.price_column, tariff.price_unit)
        if series.currency not in (None, self._file.currency):
            raise InputError(
                f"{path}: the prices are in {series.currency}, but the plant file's currency is "
                f"{self._file.currency}. Convert them, or change `currency`."
            )
        return series

    def _local(self, moment: float) -> str:
        return (
            f"{datetime.fromtimestamp(moment, ZoneInfo(self._file.site.timezone)):%Y-%m-%d %H:%M}"
        )
