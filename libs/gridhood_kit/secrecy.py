"""Making secrets, and keeping them out of logs."""

import hashlib
import os
import re
import secrets
from urllib.parse import unquote

HIDDEN = "[hidden]"

_OWN = r"gh_[a-z]+_[A-Za-z0-9_-]{43}"
_PATTERNS = re.compile(
    rf"{_OWN}"
    r"|(?P<before>://[^/\s:@\"]{0,200}:)[^\s/\"]{1,500}(?=@)"
    r"|(?P<name>\bBearer |(?:token|password|secret|[?&]key|api_?key)=)[^\s&\"'\\]+",
    re.IGNORECASE,
)
_SECRET_VARIABLE = re.compile(r"(GRIDHOOD|ENTSOE|WEATHERBIT)_(\w+_)?(TOKEN|PASSWORD|KEY|SECRET)")
# Hiding a shorter value wherever it occurs would garble ordinary words and numbers.
_SHORTEST = 8


def new_secret(purpose: str) -> str:
    """256 random bits, in a form that the logs recognise and hide, also inside a path. `purpose` is one word."""
    return f"gh_{purpose}_{secrets.token_urlsafe(32)}"


def digest(secret: str) -> str:
    """What to store of a random secret. It is too long to guess, so a quick hash will do."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def secrets_in_environment() -> list[str]:
    values = [value.strip() for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name.upper())]
    if password := re.search(r"://[^/:]*:(.*)@", os.environ.get("GRIDHOOD_DATABASE_URL", "")):
        values += [password[1], unquote(password[1])]
    return sorted((value for value in values if len(value) >= _SHORTEST), key=len, reverse=True)


def hide_secrets(text: str, known: list[str] | None = None) -> str:
    """For any text from outside, such as an error that quotes a URL, before it is logged, published or answered."""
    for secret in secrets_in_environment() if known is None else known:
        text = text.replace(secret, HIDDEN)
    return _PATTERNS.sub(lambda match: (match["before"] or match["name"] or "") + HIDDEN, text)
