"""The `heathelm` command. Each command imports its libraries only when it runs.

A command is the module or package of its name. The other modules here serve several commands.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 2 bad input, 1 anything else."""
    # On matrices this small, BLAS threads cost more than they give. It reads these as it loads.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    from controller.cli._app import dispatch

    if arguments is None:
        arguments = sys.argv[1:]
        atexit.register(gc.freeze)  # or leaving spends most of a second on taking libraries apart
    return dispatch(arguments)
