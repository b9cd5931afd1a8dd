"""The errors that reach the user as one line."""


class InputError(ValueError):
    """A wrong file, name, option or port. The message says where, what, and what to do."""


class Failure(Exception):
    """The input was right but the command could not do its job: one line, and exit status 1."""
