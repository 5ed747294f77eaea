"""JSON logs on standard error, and the trace id that follows a request or a run through every service."""

import logging
import random
import re
import secrets
import sys
from contextlib import AbstractContextManager
from typing import Any

import structlog
from structlog.contextvars import bound_contextvars, get_contextvars, merge_contextvars

from gridhood_kit.secrecy import hide_secrets, secrets_in_environment

log = structlog.stdlib.get_logger("gridhood")

_TRACEPARENT = re.compile(r"00-([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}")


def configure_logs(level: str) -> None:
    shared: list[Any] = [merge_contextvars, structlog.stdlib.add_log_level, structlog.processors.TimeStamper("iso")]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    known_secrets = secrets_in_environment()
    rendering: list[Any] = [
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        structlog.processors.format_exc_info,
        lambda _, __, line: _hidden(line, known_secrets),
        structlog.processors.JSONRenderer(),
    ]
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=rendering, foreign_pre_chain=shared))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    # A library's warning would otherwise be two lines that are not JSON.
    logging.captureWarnings(True)
    logging.getLogger("gridhood").setLevel(level.upper())
    # The client logs every refused connection, ten times a second while a broker restarts.
    logging.getLogger("aiokafka").setLevel(logging.INFO if level == "debug" else logging.CRITICAL)


def _hidden(value: Any, known_secrets: list[str]) -> Any:
    if isinstance(value, dict):
        return {name: _hidden(item, known_secrets) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_hidden(item, known_secrets) for item in value]
    if value is None or isinstance(value, int | float):
        return value
    return hide_secrets(value if isinstance(value, str) else repr(value), known_secrets)


def traced(parent: str | None, **fields: str) -> AbstractContextManager[None]:
    """Logs, events and calls inside continue the trace of this W3C `traceparent`, or start a new one."""
    match = _TRACEPARENT.fullmatch(parent or "")
    return bound_contextvars(trace_id=match[1] if match else secrets.token_hex(16), **fields)


def traceparent() -> str:
    return f"00-{get_contextvars().get('trace_id') or secrets.token_hex(16)}-{random.getrandbits(64):016x}-01"
