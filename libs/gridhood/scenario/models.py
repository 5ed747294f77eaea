"""Fills in `model: NAME`: the settings that devices and cars take from the scenario's `models`."""

from typing import Any

from gridhood.core.document import Document, KeyPath
from gridhood.core.faults import choose_from

_HOLDERS = ("grid", "groups", "devices", "sessions")


def apply_models(document: Document) -> tuple[Any, dict[KeyPath, KeyPath]]:
    """The data with models filled in, and for each key that came from a model, where it is written."""
    origins: dict[KeyPath, KeyPath] = {}
    models = document.data.get("models")
    models = models if isinstance(models, dict) else {}

    def fill(node: Any, path: KeyPath) -> Any:
        if isinstance(node, list):
            return [fill(item, (*path, index)) for index, item in enumerate(node)]
        if not isinstance(node, dict):
            return node
        if node.get("model") is not None and len(path) > 1 and path[-2] in ("devices", "sessions"):
            name = str(node["model"])
            if not isinstance(models.get(name), dict):
                raise document.error((*path, "model"), f"`models` has no '{name}'", choose_from(name, models, "models"))
            origins.update({(*path, key): ("models", name, key) for key in models[name] if key not in node})
            node = models[name] | node
        return {key: fill(value, (*path, key)) if key in _HOLDERS else value for key, value in node.items()}

    return fill(document.data, ()), origins
