"""The errors that a user is meant to read."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message says what is wrong, where, and what to do."""
