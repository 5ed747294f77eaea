"""The rules for the keys of an `external` controller."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator

from gridhood.core.keys import Text, invalid, seconds

MAX_TIMEOUT_S = 3600

# So narrow that no two parsers can disagree on where a URL leads: no user name, no escapes and no dot segments.
_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[a-z0-9][a-z0-9._-]*|\[[0-9a-f:]+\])(?::(?P<port>\d{1,5}))?"
    r"(?P<path>(?:/(?!\.\.?(?:[/?]|$))[\w.~-]*)*)(?:\?[\w.~=&%+,:-]*)?",
    re.ASCII | re.IGNORECASE,
)


def place_of(url: str) -> tuple[str, ...]:
    """Scheme, host, port and then the parts of the path. One URL is below another if its place begins like that's."""
    match = _URL.fullmatch(url)
    if not match or not 0 < int(match["port"] or 80) < 2**16:
        remedy = "Write it like http://127.0.0.1:9000/plan, with no user name, and no escapes or dots in the path"
        raise invalid("this is not a plain http or https URL", remedy)
    scheme = match["scheme"].lower()
    port = int(match["port"] or {"http": 80, "https": 443}[scheme])
    return (scheme, match["host"].lower(), str(port), *match["path"].rstrip("/").split("/")[1:])


def _url(url: str) -> str:
    place_of(url)
    return url


Url = Annotated[Text, AfterValidator(_url)]


def check_external(spec: Any) -> None:
    """Given the keys of a controller of any type."""
    given = [name for name, field in type(spec).model_fields.items() if getattr(spec, name) != field.default]
    if spec.type != "external":
        for name in given:
            if name in ("protocol", "url", "timeout", "spelling"):
                raise invalid(f"{name} has no effect on type {spec.type}", "Remove it, or use type: external", name)
        return
    own = {"http": ["url"], "kafka": []}.get(spec.protocol, ["spelling"])
    for name in given:
        if name in ("objective", "foresight", "horizon", "replan", "url", "spelling") and name not in own:
            raise invalid(f"{name} has no effect on an external controller over {spec.protocol}", "Remove it", name)
    if spec.protocol == "http" and spec.url is None:
        raise invalid("an external controller needs a url", "Add it, or choose another protocol", "url")
    if not 0 < seconds(spec.timeout) <= MAX_TIMEOUT_S:
        raise invalid("the timeout is not from 1s to 1h", "Write for example 10s", "timeout")
