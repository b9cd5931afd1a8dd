"""do-mpc, without its warnings of extras that are not needed here."""

import warnings

warnings.filterwarnings("ignore", module="casadi|do_mpc")
warnings.filterwarnings("ignore", category=SyntaxWarning)

import do_mpc  # noqa: E402

__all__ = ["do_mpc"]
