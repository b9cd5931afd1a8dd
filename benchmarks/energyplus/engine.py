"""Runs EnergyPlus one time step at a time."""

from collections.abc import Mapping
from ctypes import c_void_p
from pathlib import Path

from greenlet import greenlet
from pyenergyplus.api import EnergyPlusAPI

_WEATHER_RUN = 3
"""EnergyPlus's number for a run period, as against a design day."""


class Engine:
    """EnergyPlus calls back and cannot be called, so it runs as a coroutine that waits its turn.

    `actuators` maps our names to (component type, control type, key), and `variables` to
    (variable, key). `meters` give the joules of a whole step, where a variable of the HVAC shows
    only its last part. Its files go into `folder`.
    """

    def __init__(
        self,
        idf: Path,
        epw: Path,
        folder: Path,
        actuators: Mapping[str, tuple[str, str, str]],
        variables: Mapping[str, tuple[str, str]],
        meters: Mapping[str, str] | None = None,
    ) -> None:
        self._meters = meters or {}
        self._api = api = EnergyPlusAPI()
        self._folder, self._actuators, self._variables = folder, actuators, variables
        self._handles: dict[str, int] = {}
        self._results: dict[str, float] = {}
        self._stopping = False
        self._state = state = api.state_manager.new_state()
        for variable in variables.values():
            api.exchange.request_variable(state, *variable)
        api.runtime.set_console_output_status(state, False)
        api.runtime.callback_begin_zone_timestep_before_init_heat_balance(state, self._begin)
        api.runtime.callback_end_zone_timestep_after_zone_reporting(state, self._end)
        arguments = ["-d", str(folder), "-w", str(epw), str(idf)]
        self._run = greenlet(api.runtime.run_energyplus)
        self._run.switch(state, arguments)

    def step(self, settings: Mapping[str, float | None]) -> dict[str, float]:
        """Set the actuators, run one step, and return every variable. None releases one."""
        self._run.switch(settings)
        if self._run.dead:
            log = self._folder / "eplusout.err"
            said = log.read_text(errors="replace")[-2000:] if log.exists() else ""
            raise RuntimeError(f"EnergyPlus has ended. Its log ends:\n{said}")
        return self._results

    def close(self) -> None:
        self._run.switch(None)
        self._api.state_manager.delete_state(self._state)

    def _under_way(self, state: c_void_p) -> bool:
        exchange = self._api.exchange
        ready = exchange.api_data_fully_ready(state) and not exchange.warmup_flag(state)
        return bool(ready and exchange.kind_of_sim(state) == _WEATHER_RUN and not self._stopping)

    def _begin(self, state: c_void_p) -> None:
        if not self._under_way(state):
            return
        self._handles = self._handles or self._find_handles(state)
        settings = self._run.parent.switch()
        if settings is None or min(self._handles.values()) < 0:
            self._stopping = True
            self._api.runtime.stop_simulation(state)
            return
        for name, value in settings.items():
            if value is None:
                self._api.exchange.reset_actuator(state, self._handles[name])
            else:
                self._api.exchange.set_actuator_value(state, self._handles[name], value)

    def _end(self, state: c_void_p) -> None:
        if self._handles and not self._stopping:
            read = self._api.exchange.get_variable_value
            self._results = {name: read(state, self._handles[name]) for name in self._variables}
            metered = self._api.exchange.get_meter_value
            self._results |= {name: metered(state, self._handles[name]) for name in self._meters}

    def _find_handles(self, state: c_void_p) -> dict[str, int]:
        exchange = self._api.exchange
        handles = {n: exchange.get_actuator_handle(state, *a) for n, a in self._actuators.items()}
        handles |= {n: exchange.get_variable_handle(state, *v) for n, v in self._variables.items()}
        handles |= {n: exchange.get_meter_handle(state, m) for n, m in self._meters.items()}
        for name in (name for name, handle in handles.items() if handle < 0):
            self._api.runtime.issue_severe(state, f"The model has nothing for {name}.")
        return handles
