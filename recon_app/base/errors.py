"""The two ways in which work ends early."""


class InputError(ValueError):
    """A file, array or setting cannot be used. The message is one sentence naming the cause."""


class Cancelled(Exception):
    """The user stopped the work before there was anything to return."""
