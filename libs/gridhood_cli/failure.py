"""The error for a failure that is not the input's fault."""


class Failure(Exception):
    """Printed without a traceback; the command exits with 1."""
