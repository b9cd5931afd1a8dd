"""The errors that reach the user as one line."""


class InputError(ValueError):
    """A wrong file, name, option or port. The message says where, what, and what to do."""


class Failure(Exception):
    """The input was right but the command could not do its job: one line, and exit status 1."""


def require_format(found: object, newest: int, where: object) -> None:
    """Call before validating: what a newer heathelm wrote must not be taken for damage."""
    if isinstance(found, int) and found > newest:
        raise InputError(
            f"{where}: version {found} needs a newer heathelm; this one reads up to {newest}. "
            "It was left as it is. Upgrade heathelm."
        )
