"""Parses YAML 1.2 or JSON text into plain data, and finds the line of any key for error messages."""

import json
import re
from functools import cached_property
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from gridhood.core.errors import InputError
from gridhood.core.text import decode

KeyPath = tuple[str | int, ...]

MAX_JSON_BYTES = 20 * 2**20
MAX_YAML_BYTES = 2 * 2**20  # YAML parses about a hundred times slower than JSON
MAX_VALUES = 2_000_000  # with aliases expanded
CHARACTERS_PER_VALUE = 32
MAX_DEPTH = 48

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,17})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9]\d{0,17})(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")


def key_name(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


class Document:
    """A parsed YAML or JSON file. `data` is its content; a file that is too large or too deeply nested is refused."""

    def __init__(self, content: bytes | str, name: str) -> None:
        self.name = name
        if len(content) > MAX_JSON_BYTES:
            raise self._too_large()
        self.text = decode(content, name) if isinstance(content, bytes) else content.removeprefix("\ufeff")
        try:
            self.data = self._read()
        except RecursionError:
            raise self._too_deep() from None

    def error(self, path: KeyPath, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.name, self.line(path), key_name(path) or None)

    def line(self, path: KeyPath) -> int | None:
        """The line of the key, or of its nearest parent that the text has."""
        try:
            node = self._root
        except InputError:
            return None
        line = 1
        for part in path:
            if isinstance(node, MappingNode) and part in (pairs := self._pairs(node)):
                key, node = pairs[part]
                line = key.start_mark.line + 1
            elif isinstance(node, SequenceNode) and isinstance(part, int) and part < len(node.value):
                node = node.value[part]
                line = node.start_mark.line + 1
            else:
                break
        return line

    def _read(self) -> Any:
        try:
            data = json.loads(self.text, object_pairs_hook=_without_repeats, parse_constant=str)
        except ValueError:
            self._count(self._root, {}, 0)
            data = self._plain(self._root)
        self._check_plain(data, 0)
        return data

    @cached_property
    def _root(self) -> Node | None:
        if len(self.text) > MAX_YAML_BYTES:
            raise self._too_large()
        if re.search(rf"[\[{{]{{{MAX_DEPTH}}}", self.text):
            raise self._too_deep()
        try:
            return YAML(typ="safe", pure=True).compose(self.text)
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            cause = " ".join(part for part in (error.context, error.problem) if part)
            remedy = "Check the indentation (spaces, not tabs), brackets and quotes there and just above"
            raise InputError(f"this is not valid YAML: {cause}", remedy, self.name, mark and mark.line + 1) from None
        except (YAMLError, ValueError, AssertionError, OverflowError):
            raise InputError("this is not YAML or JSON text", "Save it as plain UTF-8 text", self.name) from None

    def _count(self, node: Node | None, counted: dict[int, int], depth: int) -> int:
        """Sizes are remembered by node, so that nested aliases are refused without being expanded."""
        if node is None or isinstance(node, ScalarNode):
            return 1 + _length_as_values(node)
        if depth > MAX_DEPTH:
            raise self._too_deep()
        if id(node) not in counted:
            children = node.value if isinstance(node, SequenceNode) else [value for _, value in node.value]
            keys = [key for key, _ in node.value] if isinstance(node, MappingNode) else []
            inside = sum(self._count(child, counted, depth + 1) for child in children)
            counted[id(node)] = 1 + inside + sum(map(_length_as_values, keys))
        if counted[id(node)] > MAX_VALUES:
            cause = f"with its aliases expanded the scenario has over {MAX_VALUES:,} values"
            raise InputError(cause, "Use `count` and data files", self.name, node.start_mark.line + 1)
        return counted[id(node)]

    def _plain(self, node: Node | None) -> Any:
        if isinstance(node, MappingNode):
            return {name: self._plain(value) for name, (_, value) in self._pairs(node).items()}
        if isinstance(node, SequenceNode):
            return [self._plain(value) for value in node.value]
        if node is None:
            return None
        text: str = node.value
        if getattr(node, "style", None):
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _DECIMAL.fullmatch(text):
            return float(text)
        return _WORDS.get(text.lower(), text)

    def _pairs(self, node: MappingNode) -> dict[Any, tuple[Node, Node]]:
        """A mapping's key and value nodes by name, with YAML's merge keys (`<<`) applied."""
        merged: dict[Any, tuple[Node, Node]] = {}
        own: dict[Any, tuple[Node, Node]] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, ScalarNode):
                raise InputError("a key is not plain text", "Write `key: value`", self.name, line)
            if key.value in own:
                cause = f"the key '{key.value}' is given twice (first on line {own[key.value][0].start_mark.line + 1})"
                raise InputError(cause, "Keep one of them", self.name, line)
            sources = value.value if isinstance(value, SequenceNode) else [value]
            if key.value == "<<" and all(isinstance(source, MappingNode) for source in sources):
                for source in reversed(sources):
                    merged |= self._pairs(source)
            else:
                own[key.value] = (key, value)
        return merged | own

    def _check_plain(self, data: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        if isinstance(data, str) and re.search("[\x00\ud800-\udfff]", data):
            raise InputError(f"{data[:40]!a} holds a character that is not text", "Remove it", self.name)
        if isinstance(data, dict | list):
            for value in [*data, *data.values()] if isinstance(data, dict) else data:
                if not isinstance(value, int | float):
                    self._check_plain(value, depth + 1)

    def _too_large(self) -> InputError:
        cause = f"the scenario is over {MAX_YAML_BYTES >> 20} MB of YAML or {MAX_JSON_BYTES >> 20} MB of valid JSON"
        return InputError(cause, "Move long series and session lists to data files", self.name)

    def _too_deep(self) -> InputError:
        return InputError(f"the scenario is nested over {MAX_DEPTH} levels deep", "Flatten it", self.name)


def _length_as_values(node: Node | None) -> int:
    """One long text under many aliases takes as much room as many values."""
    return len(node.value) // CHARACTERS_PER_VALUE if isinstance(node, ScalarNode) else 0


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a repeated key")  # the YAML reader then names its line
    return mapping
