"""A PostgreSQL URL with libpq's parameters, as hosting services hand it out, in asyncpg's terms."""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import sqlalchemy as sa

from gridhood.core.errors import InputError

_KEY = "GRIDHOOD_DATABASE_URL"
_CONNECT_TIMEOUT_S = 5
_FILES = ("sslrootcert", "sslcert", "sslkey", "sslcrl", "passfile")
_CHOICES = {
    "sslmode": ("disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
    "channel_binding": ("disable", "prefer", "require"),
    "gssencmode": ("disable", "prefer"),
    "sslnegotiation": ("postgres", "direct"),
    "target_session_attrs": ("any", "read-write", "primary"),
}
# asyncpg reads these from a URL as libpq does.
_PASSED_ON = {*_FILES, "sslmode", "sslpassword", "sslnegotiation", "ssl_min_protocol_version"} | {
    "ssl_max_protocol_version", "target_session_attrs", "options", "user", "password", "dbname", "krbsrvname"
}  # fmt: skip
# These tune libpq or another client, and bear neither on where the data goes nor on how safely.
_IGNORED = {"application_name", "fallback_application_name", "client_encoding", "sslcompression", "sslsni"} | {
    "keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout", "gssencmode",
    "pgbouncer", "prepared_statement_cache_size",
}  # fmt: skip
_ADDRESS = ("host", "port")  # SQLAlchemy reads these


def read_url(text: str) -> tuple[sa.URL, dict[str, Any]]:
    """The address for SQLAlchemy, and the further arguments of `asyncpg.connect`."""
    try:
        url = sa.make_url(text).set(drivername="postgresql+asyncpg")
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            "it is not a URL", "Write it as postgresql://user:password@host:port/database", key=_KEY
        ) from None
    given = {name: values[-1] for name, values in url.normalized_query.items() if name not in _ADDRESS}
    if "ssl" in given:  # SQLAlchemy's spelling, and JDBC's
        given.setdefault("sslmode", given.pop("ssl").replace("true", "require"))
    _check(given)
    # Channel binding guards against a server in the middle. asyncpg lacks it, so the certificate must prove the server.
    if given.get("channel_binding") == "require":
        given["sslmode"] = "verify-ca" if given.get("sslmode") == "verify-ca" else "verify-full"
        given.setdefault("sslrootcert", "system")
    if given.get("sslrootcert") == "system":
        paths = ssl.get_default_verify_paths()
        given |= {"sslrootcert": paths.cafile or paths.openssl_cafile, "sslmode": "verify-full"}
    for name in _FILES:
        if name in given and not Path(given[name]).is_file():
            raise InputError(f"{name} names {given[name]}, which is no file", "Give the file's full path", key=_KEY)
    passed_on = urlencode({name: value for name, value in given.items() if name in _PASSED_ON})
    timeout_s = int(given.get("connect_timeout", _CONNECT_TIMEOUT_S)) or None
    address = {name: value for name, value in url.query.items() if name in _ADDRESS}
    return url.set(query=address), {"dsn": f"postgresql://?{passed_on}", "timeout": timeout_s}


def _check(given: dict[str, str]) -> None:
    for name, value in given.items():
        if name not in {*_PASSED_ON, *_IGNORED, "channel_binding", "connect_timeout"}:
            raise InputError(f"the parameter '{name}' is not known", "Remove it, or correct its name", key=_KEY)
        if value not in _CHOICES.get(name, [value]):
            raise InputError(f"{name} cannot be '{value}'", f"Choose from {', '.join(_CHOICES[name])}", key=_KEY)
    if not given.get("connect_timeout", "0").isdecimal():
        raise InputError("connect_timeout is not a whole number", "Give seconds, or 0 for no limit", key=_KEY)
