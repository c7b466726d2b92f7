"""The one exception that is the user's to fix."""


class InputError(ValueError):
    """Bad data or settings. The message names the file or key, and the cause; it needs no traceback."""
