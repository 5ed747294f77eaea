"""Checks of the Host and Origin headers, against DNS rebinding and cross-site request forgery."""

import ipaddress
import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from gridhood.core.errors import InputError
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import SAFE_METHODS
from gridhood_kit.settings import Settings

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d*)?")


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


def host_name(host: str) -> str:
    """The name in a Host header, without its port. Empty if there is none."""
    match = _HOST.fullmatch(host.lower())
    return (match[1] or match[2]) if match else ""


def allowed_hosts(settings: Settings) -> set[str]:
    names = set()
    for entry in settings.allowed_hosts.replace(",", " ").split():
        bare = entry.rpartition("://")[2].rstrip("/")
        if not (name := host_name(bare) or host_name(f"[{bare}]")):
            remedy = "List whole names or addresses, such as energy.example.org,192.168.1.20"
            raise InputError("an entry is not a host name", remedy, key="GRIDHOOD_ALLOWED_HOSTS")
        names.add(name)
    return names


def needs_sign_in(settings: Settings) -> bool:
    """A name beyond loopback means that a proxy or a tunnel lets other machines in."""
    is_published = not all(map(is_loopback, allowed_hosts(settings)))
    return settings.sign_in or settings.admin_token is not None or is_published


def check_host(headers: Headers, allowed: set[str]) -> None:
    """A page can point its own name at this machine, but its requests then carry that name."""
    name = host_name(headers.get("host", ""))
    if name not in allowed and not is_loopback(name):
        remedy = "Use localhost, or add the name to GRIDHOOD_ALLOWED_HOSTS"
        raise Problem(403, f"This server does not answer to the name '{name[:100]}'. {remedy}.")


def check_local(headers: Headers) -> None:
    """Without sign-in, only programs on this machine are served."""
    check_host(headers, set())
    if any(name in headers for name in ("forwarded", "x-forwarded-for", "x-real-ip")):
        remedy = "Put the name that people use in GRIDHOOD_ALLOWED_HOSTS, which turns sign-in on"
        raise Problem(403, f"The request came through a proxy, but this server has no sign-in. {remedy}.")


def check_origin(method: str, headers: Headers) -> None:
    """A page cannot forge these headers, and other programs do not send them. Following a link here is allowed."""
    if site := headers.get("sec-fetch-site"):
        is_link = method in SAFE_METHODS and headers.get("sec-fetch-dest") == "document"
        if site in ("same-origin", "none") or is_link:
            return
    elif "origin" not in headers or _is_own(headers["origin"], headers.get("host", "")):
        return
    remedy = "If it is Gridhood's own page behind a proxy, have the proxy pass the Host header on unchanged"
    raise Problem(403, f"The request came from another web page. {remedy}.")


def _is_own(origin: str, host: str) -> bool:
    try:
        parts = urlsplit(origin.lower())
    except ValueError:
        return False
    default_port = {"http": ":80", "https": ":443"}.get(parts.scheme)
    return default_port is not None and parts.netloc == host.lower().removesuffix(default_port)
