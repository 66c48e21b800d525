"""Errors that reach the user as one message, with no traceback. Each says where, what, and what to do."""


class GustmonError(Exception):
    """The work failed, through no fault of the input."""

    exit_status = 1


class InputError(GustmonError, ValueError):
    """A file, a setting or an argument cannot be used."""

    exit_status = 2


class GustmonWarning(UserWarning):
    """From Python: something was left out, or is in doubt. The commands print these on standard error."""
