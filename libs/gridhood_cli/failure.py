"""The error for a failure that is not the input's fault."""


class Failure(Exception):
    """A command could not do its work. It is printed without a traceback, and the command exits with 1."""
