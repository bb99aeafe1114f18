"""The errors that users see without a traceback."""


class InputError(Exception):
    """A fault in a file, device or setting. The message names the cause and the remedy."""


class UsageError(InputError):
    """Options that are malformed or contradict each other."""
