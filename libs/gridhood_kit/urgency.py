"""Tells work that a caller is waiting for from work in the background."""

from contextvars import ContextVar

IS_FOR_REQUEST = ContextVar("is_for_request", default=False)
