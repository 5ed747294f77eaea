"""The JSON Schema of the scenario file."""

import json
from functools import lru_cache
from typing import Any

from gridhood.devices.keys import DeviceKeys
from gridhood.devices.registry import BUILT_IN_SPECS, plugin_specs
from gridhood.scenario.controllers import BY_NAME, PRESETS
from gridhood.scenario.spec import scenario_spec_with

_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def scenario_schema() -> dict[str, Any]:
    """With the keys of every kind of device that is registered or installed."""
    return json.loads(_schema_text(plugin_specs()))


@lru_cache(maxsize=1)
def _schema_text(plugins: tuple[type[DeviceKeys], ...]) -> str:
    """What pydantic derives, widened by the short forms that the reader expands before it validates."""
    schema = scenario_spec_with(plugins).model_json_schema()
    for definition in schema["$defs"].values():
        if "model" in definition.get("properties", {}):
            definition["anyOf"] = [{"required": definition.pop("required")}, {"required": ["model"]}]
    controllers = schema["properties"]["controllers"]
    controllers["items"] = {"anyOf": [{"enum": [*PRESETS, *BY_NAME]}, controllers["items"]]}
    _widen(schema)
    _add_appearances(schema, BUILT_IN_SPECS | {spec.type_name(): spec for spec in plugins})
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return json.dumps({"$schema": dialect, **schema, "title": "Gridhood scenario"})


def _add_appearances(schema: dict[str, Any], specs: dict[str, type[DeviceKeys]]) -> None:
    """Added afterwards, since pydantic would sort the starters and their keys."""
    for member in schema["$defs"]["GroupSpec"]["properties"]["devices"]["items"]["anyOf"]:
        definition = schema["$defs"][member["$ref"].rpartition("/")[2]]
        appearance = specs[definition["properties"]["type"]["const"]].appearance
        stated = {name: value for name, value in appearance._asdict().items() if value}
        definition["x-device"] = stated | {"order": appearance.order}


def _widen(node: Any) -> None:
    if isinstance(node, list):
        for item in node:
            _widen(item)
    elif isinstance(node, dict):
        if "oneOf" in node:  # a device that takes its type from a model fits several forms
            node["anyOf"] = node.pop("oneOf")
            node.pop("discriminator", None)
        if node.get("type") == "string" and node.get("maxLength") == 1000:  # text that YAML may read as a number
            node["type"] = ["string", "number"]
        for short, keyword in _BOUNDS.items():
            if isinstance(node.get(short), int | float):
                node[keyword] = node.pop(short)
        _widen(list(node.values()))
