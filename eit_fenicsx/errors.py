"""The errors that reach the user as one message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message gives the cause and the remedy; the command exits with status 2."""


class RunError(RuntimeError):
    """Good input that could not be carried through, such as a full disk; the exit status is 1."""
