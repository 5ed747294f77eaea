"""Turns pydantic's validation errors into messages for users: the key, the cause and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from typing import Any, cast, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridhood.core.document import KeyPath

MAX_FAULTS = 20
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "of at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "of at most"),
}
_KINDS = {
    "float": "a number (with a decimal point, and no unit)",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "list": "a list, such as [a, b]",
    "dict": "a mapping, such as {key: value}",
    "model": "a mapping, such as {key: value}",
}


def choose_from(name: str, known: Iterable[str], what: str = "keys") -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f"Use '{nearest[0]}' if that is what you meant"
    return f"The known {what} are: {', '.join(names[:40])}" if names else f"There are no {what} yet; add it first"


def faults(error: ValidationError, model: type[BaseModel], data: Any) -> Iterator[tuple[KeyPath, str, str]]:
    """Unknown keys come first, since a misspelt key also shows up as a missing one."""
    details = sorted(error.errors(include_url=False), key=lambda detail: detail["type"] != "extra_forbidden")
    misspelt = {detail["loc"][:-1] for detail in details if detail["type"] == "extra_forbidden"}
    seen: set[KeyPath] = set()
    for detail in details:
        path = _path(detail, data)
        is_only_misspelt = detail["type"] == "missing" and detail["loc"][:-1] in misspelt
        if path not in seen and len(seen) < MAX_FAULTS and not is_only_misspelt:
            seen.add(path)
            yield (path, *_explain(detail, model))


def _path(detail: ErrorDetails, data: Any) -> KeyPath:
    """The error's location without the names of union members that pydantic puts in it."""
    path: list[str | int] = []
    for part in detail["loc"]:
        is_key = isinstance(data, dict) and part in data
        is_index = isinstance(data, list) and isinstance(part, int)
        if is_key or is_index:
            path.append(part)
            data = cast(Any, data)[part]
    if detail["type"] == "missing":
        path.append(detail["loc"][-1])
    elif detail["type"].startswith("union_tag"):
        path.append("type")
    elif key := detail.get("ctx", {}).get("key"):
        path.append(key)
    return tuple(path)


def _explain(detail: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    shown = "an empty value" if value is None else f"{value!r:.60}"
    if kind == "invalid":
        return context["cause"], context["remedy"]
    if kind == "extra_forbidden":
        name = str(detail["loc"][-1])
        if name.isdigit():
            return f"'{name}' is not a known key", "If it is the end of a number, write a decimal point, not a comma"
        return f"'{name}' is not a known key here", choose_from(name, _keys_at(model, detail["loc"][:-1]))
    if kind in ("missing", "union_tag_not_found"):
        return "this key is required", "Add it"
    if kind == "union_tag_invalid":
        types = context["expected_tags"].replace("'", "").split(", ")
        return f"'{context['tag']}' is not a type of device", choose_from(str(context["tag"]), types, "types")
    if kind == "literal_error":
        return f"{shown} is not allowed here", "Use " + context["expected"]
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        hint = " (shares are fractions: 80% is 0.8)" if context.get("le") == 1 else ""
        return f"{shown} is out of range", f"Use a value {words} {context[name]:g}{hint}"
    if kind.endswith(("_type", "_parsing", "_number", "_float")) and (wanted := _KINDS.get(kind.split("_")[0])):
        return f"{shown} does not fit here", f"Write {wanted}"
    return f"{shown} does not fit here", detail["msg"]


def _keys_at(model: type[BaseModel], location: KeyPath) -> set[str]:
    """The keys that are allowed in the mapping at `location`."""
    models = [model]
    for part in location:
        typed = [
            one
            for one in models
            if "type" in one.model_fields and get_args(one.model_fields["type"].annotation) == (part,)
        ]
        fields = [field for one in models for name, field in one.model_fields.items() if (field.alias or name) == part]
        models = typed or [inner for field in fields for inner in _models_in(field.annotation)] or models
    return {field.alias or name for one in models for name, field in one.model_fields.items()}


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models_in(part)]
