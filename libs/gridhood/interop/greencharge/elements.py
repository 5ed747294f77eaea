"""Reads the XML of a GreenCharge scenario, keeping each element's line for error messages."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from gridhood.core.errors import InputError
from gridhood.core.text import decode

MAX_XML_BYTES = 30 * 2**20
_MAX_DEPTH = 20


@dataclass
class Element:
    """An XML element. Names are in lower case and without underscores, as files spell them in several ways."""

    tag: str
    file: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str:
        """An attribute or a child's text, or nothing."""
        own = (child.text for child in self.children if child.tag == _plain(name))
        return self.attributes.get(_plain(name), next(own, "")).strip()

    def number(self, name: str, default: float | None = None, high: float = 1e12) -> float:
        if not (text := self.get(name)) and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value <= high:
            line = next((child.line for child in self.children if child.tag == _plain(name)), self.line)
            cause = f"{name} is '{text[:40]}'" if text else f"this {self.tag} has no {name}"
            remedy = f"Give a number from 0 {'up' if high == 1e12 else f'to {high:g}'}, with a decimal point"
            raise InputError(cause, remedy, self.file, line)
        return value

    def below(self, *tags: str) -> Iterator["Element"]:
        """The nearest elements of these kinds."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.below(*tags)

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, self.line)


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def read_xml(content: bytes, file: str) -> Element:
    if len(content) > MAX_XML_BYTES:
        raise InputError(f"the file is over {MAX_XML_BYTES >> 20} MB", "Split the neighbourhood", file)
    parser, stack = expat.ParserCreate(), [Element("", file, 1, {})]

    def refuse(cause: str) -> None:
        raise InputError(cause, "GreenCharge files have none; remove it", file, parser.CurrentLineNumber)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > _MAX_DEPTH:
            refuse("the file has very deep nesting")
        own = {_plain(name): value for name, value in attributes.items()}
        stack[-1].children.append(element := Element(_plain(tag), file, parser.CurrentLineNumber, own))
        stack.append(element)

    def text(piece: str) -> None:
        stack[-1].text += piece if not stack[-1].children else ""

    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda _: stack.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("the file has a document type")
    try:
        parser.Parse(re.sub(r"<\?xml[^>]*>", "", decode(content, file), count=1), True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, "Correct the file", file, error.lineno) from None
    if (root := stack[0].children[0]).tag != "neighborhood":
        raise root.error(f"the file holds a '{root.tag[:40]}'", "Its outermost element must be Neighborhood")
    return root
