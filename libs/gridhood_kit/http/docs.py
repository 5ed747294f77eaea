"""The OpenAPI document, and a page made from it that needs no network."""

import copy
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from gridhood_kit.http.problems import MEDIA_TYPE, ProblemDocument
from gridhood_kit.http.roles import need_of

PAGE_HEADERS = {"content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"}

_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "schema": {"type": "string"},
    "description": "Makes the request safe to repeat for 24 hours",
}


def describe(app: FastAPI) -> dict[str, Any]:
    """FastAPI's document, with what the middleware adds to every route."""
    document = copy.deepcopy(app.openapi())
    schemas = document.setdefault("components", {}).setdefault("schemas", {})
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= problem.pop("$defs") | {"ProblemDocument": problem}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    described = [route for route in iter_route_contexts(app.routes) if getattr(route, "include_in_schema", False)]
    routes = {(route.path_format, method.lower()): route for route in described for method in route.methods or ()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["x-role"] = need_of(routes.get((path, method)), method.upper())
            operation["security"] = [] if operation["x-role"] == "anyone" else [{"token": []}]
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "Refused, with the reason", "content": content}
            operation["responses"]["503"] = {"description": "A part does not answer", "content": content}
            if method == "post":
                operation.setdefault("parameters", []).append(_IDEMPOTENCY_KEY)
    return document


def _type_name(schema: Any) -> str:
    if not isinstance(schema, dict):
        return "any"
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(map(_type_name, schema["anyOf"]))
    if "enum" in schema:
        return " | ".join(map(str, schema["enum"]))
    if "items" in schema:
        return f"list of {_type_name(schema['items'])}"
    return schema.get("format") or schema.get("type", "any")


@cache
def templates(*folders: Path) -> jinja2.Environment:
    """Pages extend `page.html`. Everything put into them is escaped."""
    loader = jinja2.FileSystemLoader([*folders, Path(__file__).with_name("templates")])
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["type_name"] = _type_name
    return environment


def docs_page(document: dict[str, Any]) -> str:
    return templates().get_template("docs.html").render(api=document)
