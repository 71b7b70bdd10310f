"""Errors whose message is all that a user needs: the command line prints it and exits 2."""


class QrhdlError(Exception):
    """The message names the cause and the fix."""


class InputError(QrhdlError, ValueError):
    """Data or parameters that cannot be used."""


class ToolError(QrhdlError, RuntimeError):
    """An external tool is missing or failed."""


class Notice(UserWarning):
    """The run goes on, but its user should know. The command line prints the message alone."""


class CheckError(AssertionError):
    """The hardware did something wrong. The command line exits 1."""
