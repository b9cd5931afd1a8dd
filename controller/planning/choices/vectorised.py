"""Evaluates a CasADi expression for many points at once.

CasADi's own interpreter takes some 4 ns an operation and point. numpy takes a tenth of that once
there are thousands of points, as on a planner's grid.
"""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32] | np.float32


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: test(*operands).astype(np.float32)


_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_INV: np.reciprocal,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_FMIN: np.minimum,
    ca.OP_FMAX: np.maximum,
    ca.OP_FABS: np.abs,
    ca.OP_SIGN: np.sign,
    ca.OP_SQRT: np.sqrt,
    ca.OP_EXP: np.exp,
    ca.OP_EXPM1: np.expm1,
    ca.OP_LOG: np.log,
    ca.OP_LOG1P: np.log1p,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_TAN: np.tan,
    ca.OP_TANH: np.tanh,
    ca.OP_LT: _as_number(np.less),
    ca.OP_LE: _as_number(np.less_equal),
    ca.OP_EQ: _as_number(np.equal),
    ca.OP_NE: _as_number(np.not_equal),
    ca.OP_AND: _as_number(np.logical_and),
    ca.OP_OR: _as_number(np.logical_or),
    ca.OP_NOT: _as_number(np.logical_not),
    ca.OP_IF_ELSE_ZERO: lambda test, value: np.where(test != 0, value, np.float32(0)),
}


class Vectorised:
    """An SX function whose every scalar may be an array. They broadcast, in single precision."""

    def __init__(self, function: ca.Function) -> None:
        self._slots = function.sz_w()
        self._sizes = [function.nnz_out(i) for i in range(function.n_out())]
        self._program = []
        for k in range(function.n_instructions()):
            code, reads = function.instruction_id(k), function.instruction_input(k)
            if code == ca.OP_CONST:
                reads = np.float32(function.instruction_constant(k))
            elif code not in (ca.OP_INPUT, ca.OP_OUTPUT, *_OPERATIONS):
                raise ValueError(f"planners cannot tabulate CasADi operation number {code}")
            writes = function.instruction_output(k)
            self._program.append((_OPERATIONS.get(code), code, reads, writes))

    def __call__(self, *arguments: Sequence[Values]) -> list[list[Values]]:
        work: list[Any] = [None] * self._slots
        results: list[list[Any]] = [[None] * size for size in self._sizes]
        for operation, code, reads, writes in self._program:
            if operation is None:
                if code == ca.OP_CONST:
                    work[writes[0]] = reads
                elif code == ca.OP_INPUT:
                    work[writes[0]] = arguments[reads[0]][reads[1]]
                else:
                    results[writes[0]][writes[1]] = work[reads[0]]
            elif len(reads) == 2:
                work[writes[0]] = operation(work[reads[0]], work[reads[1]])
            else:
                work[writes[0]] = operation(work[reads[0]])
        return results
