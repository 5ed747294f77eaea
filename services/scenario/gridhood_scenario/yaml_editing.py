"""Writes an edited document back into its YAML text, so that comments, order and layout survive the edit."""

import io
import json
from contextlib import suppress
from itertools import takewhile
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from gridhood.core.document import Document

_ONE_LINE = 125
# Beyond this the YAML writer takes many seconds.
_MAX_YAML_CHARACTERS = 300_000


def rewrite(text: str, document: dict[str, Any]) -> str:
    """Text that reads as `document`. Where the old layout cannot be kept, only its opening comments are."""
    old = Document(text, "scenario").data
    if _same(old, document):
        return text
    heading = "".join(takewhile(lambda line: line.startswith("#"), text.splitlines(keepends=True)))
    if len(json.dumps(document)) > _MAX_YAML_CHARACTERS:
        return json.dumps(document, ensure_ascii=False)
    if not text.lstrip().startswith("{"):
        # ruamel's loader types values by other rules than ours, so it can refuse or change a text that we read.
        with suppress(YAMLError, ValueError, KeyError, IndexError):
            kept = _dump(_merge(_yaml().load(text), old, document))
            if _same(Document(kept, "scenario").data, document):
                return kept
    return heading + as_yaml(document)


def as_yaml(document: dict[str, Any]) -> str:
    return _dump(CommentedMap({key: _fresh(value) for key, value in document.items()}))


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 100_000
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _dump(node: Any) -> str:
    _yaml().dump(node, stream := io.StringIO())
    return stream.getvalue()


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if type(old) in (int, float) and type(new) in (int, float):
        # A browser rounds a long seed to the nearest float.
        return old == new or (max(abs(old), abs(new)) < 1e300 and float(old) == float(new))
    return type(old) is type(new) and old == new


def _fresh(value: Any) -> Any:
    node: CommentedMap | CommentedSeq
    if isinstance(value, dict):
        node = CommentedMap({key: _fresh(inner) for key, inner in value.items()})
        is_flat = not value.keys() & {"devices", "groups"} and len(json.dumps(value)) <= _ONE_LINE
    elif isinstance(value, list):
        node = CommentedSeq(map(_fresh, value))
        is_flat = not any(isinstance(item, dict) for item in value)
    else:
        return value
    if is_flat:
        node.fa.set_flow_style()
    return node


def _merge(node: Any, old: Any, new: Any) -> Any:
    """`node` is `old` as ruamel holds it, with its comments."""
    if _same(old, new):
        return node
    # A node with an anchor also stands in other places, which must not change with it.
    if old and isinstance(node, CommentedMap | CommentedSeq) and not node.yaml_anchor():
        if isinstance(node, CommentedMap) and isinstance(new, dict) and list(node) == list(old):
            return _merge_mapping(node, old, new)
        if isinstance(node, CommentedSeq) and isinstance(new, list):
            return _merge_list(node, old, new)
    return _fresh(new)


def _merge_mapping(node: CommentedMap, old: dict[str, Any], new: dict[str, Any]) -> CommentedMap:
    for key in old.keys() - new.keys():
        del node[key]
    for key, value in new.items():
        if key in old:
            if not _same(old[key], value):
                node[key] = _merge(node[key], old[key], value)
        else:
            # A setting goes above the group's long lists, where it is seen.
            lists = [at for at, name in enumerate(node) if name in ("devices", "groups", "grid")]
            node.insert(lists[0] if lists else len(node), key, _fresh(value))
    return node


def _merge_list(node: CommentedSeq, old: list[Any], new: list[Any]) -> CommentedSeq:
    """An item is known again by its id, or else by its place."""

    def name(item: Any) -> str | None:
        return str(item["id"]) if isinstance(item, dict) and "id" in item else None

    by_name = {name(item): at for at, item in enumerate(old) if name(item) is not None}
    sources = [by_name.pop(name(item), None) for item in new]
    unused = set(range(len(old))) - set(sources)
    merged = CommentedSeq()
    for at, (item, source) in enumerate(zip(new, sources, strict=True)):
        source = at if source is None and at in unused else source
        merged.append(_fresh(item) if source is None else _merge(node[source], old[source], item))
        if source in node.ca.items:
            merged.ca.items[at] = node.ca.items[source]
    merged.ca.comment = node.ca.comment
    if node.fa.flow_style():
        merged.fa.set_flow_style()
    return merged
