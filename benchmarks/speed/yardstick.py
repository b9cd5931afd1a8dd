"""The yardstick: one do-mpc step on a linear problem of 10 states, 2 inputs and 30 steps."""

import time
from collections.abc import Iterator

import casadi as ca
import numpy as np

from benchmarks.speed.do_mpc_import import do_mpc


def do_mpc_step_seconds() -> Iterator[float]:
    """Of one warm-started step after another, with do-mpc's solver output switched off."""
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(10, 10)), rng.normal(size=(10, 2))
    a *= 0.95 / np.abs(np.linalg.eigvals(a)).max()
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x", (10, 1)), model.set_variable("_u", "u", (2, 1))
    model.set_rhs("x", ca.DM(a) @ x + ca.DM(b) @ u)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = 30, 1.0
    mpc.settings.supress_ipopt_output()
    cost = ca.sumsqr(model.x["x"])
    mpc.set_objective(mterm=cost, lterm=cost)
    mpc.set_rterm(u=0.1)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -1, 1
    mpc.setup()
    mpc.x0 = state = rng.normal(size=(10, 1))
    mpc.set_initial_guess()

    while True:
        began = time.perf_counter()
        move = mpc.make_step(state)
        yield time.perf_counter() - began
        state = a @ state + b @ move + rng.normal(size=(10, 1))
