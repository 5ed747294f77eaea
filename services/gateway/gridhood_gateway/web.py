"""Serves the web app: one page for every view's address, its modules, and Plotly from its own wheel."""

import gzip
import hashlib
import html
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhood.core.errors import InputError
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs

APP = Path(__file__).with_name("app")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".json": "application/json"}
_NO_ROUTE = "There is no such route; /docs lists them."
# Chromium then compiles Plotly as it arrives, on another thread. Otherwise the page stands still meanwhile.
_COMPILE_EARLY = b"//# allFunctionsCalledOnLoad\n"


class MapSettings(BaseSettings):
    """The tile server behind the web app's map, and its credit, from GRIDHOOD_MAP_* variables."""

    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_MAP_", env_ignore_empty=True, extra="ignore")

    tiles: str = ""
    credit: str = ""

    @field_validator("tiles")
    @classmethod
    def _is_a_tile_address(cls, url: str) -> str:
        parts = urlsplit(url)
        plain_host = parts.netloc.replace(".", "").replace("-", "").replace(":", "").isalnum()
        is_tiles = parts.scheme in ("http", "https") and plain_host and all(f"{{{c}}}" in url for c in "zxy")
        if url and not is_tiles:
            raise ValueError
        return url


@dataclass(frozen=True)
class _Asset:
    """A static file, plain and compressed, with its ETag."""

    content: bytes
    zipped: bytes
    etag: str


@lru_cache(maxsize=512)
def _read(path: Path, changed_ns: int) -> _Asset:
    content = path.read_bytes()
    if path.name == "plotly.min.js":
        content = _COMPILE_EARLY + content
    return _Asset(content, gzip.compress(content, 4), f'W/"{hashlib.sha256(content).hexdigest()[:24]}"')


@cache
def _assets() -> dict[str, Path]:
    """A name in a request is only a key here, so it never becomes a path."""
    paths = {path.relative_to(APP).as_posix(): path for path in APP.rglob("*") if path.suffix in _TYPES}
    if (plotly := find_spec("plotly")) and plotly.origin:
        paths["plotly.min.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return paths


def _map_settings() -> MapSettings:
    try:
        return MapSettings()
    except ValidationError:
        remedy = "Write it as https://HOST/{z}/{x}/{y}.png, or unset it"
        raise InputError("it is not the address of map tiles", remedy, key="GRIDHOOD_MAP_TILES") from None


def _policy(tiles: str) -> str:
    parts = urlsplit(tiles)
    tile_origin = f" {parts.scheme}://{parts.netloc}" if tiles else ""
    # Plotly writes its own style rules. Scripts come from this server alone.
    return (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
        f"img-src 'self' data: blob:{tile_origin}; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    )


def web_routes() -> APIRouter:
    """Include it last: it takes every address that no other route has."""
    router = APIRouter(include_in_schema=False)
    settings = _map_settings()
    headers = {"content-security-policy": _policy(settings.tiles), "cache-control": "no-cache"}

    @router.get("/static/{name:path}")
    @needs("anyone")
    def asset(name: str, request: Request) -> Response:
        if not (path := _assets().get(name)):
            raise Problem(404, _NO_ROUTE)
        file = _read(path, path.stat().st_mtime_ns)
        caching = {"etag": file.etag, "cache-control": "no-cache", "vary": "accept-encoding"}
        if request.headers.get("if-none-match") == file.etag:
            return Response(status_code=304, headers=caching)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(file.zipped, 200, caching | {"content-encoding": "gzip"}, _TYPES[path.suffix])
        return Response(file.content, 200, caching, _TYPES[path.suffix])

    @router.api_route("/{view:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    @needs("anyone")
    def page(view: str, request: Request) -> Response:
        from_browser = not view or "text/html" in request.headers.get("accept", "")
        if request.method not in ("GET", "HEAD") or not from_browser or view.startswith(("api/", "internal/")):
            raise Problem(404, _NO_ROUTE)
        text = (APP / "index.html").read_text(encoding="utf-8")
        text = text.replace("MAP_TILES", html.escape(settings.tiles))
        return HTMLResponse(text.replace("MAP_CREDIT", html.escape(settings.credit)), headers=headers)

    return router
