"""Parses XML into nested dictionaries, without entities and without the prefixes of namespaces."""

from typing import Any
from xml.parsers.expat import ExpatError

import xmltodict

from gridhood.core.errors import InputError


def parse_xml(content: bytes | str, file: str, lists: tuple[str, ...], attributes: bool) -> dict[str, Any]:
    """The elements named in `lists` are always lists. With `attributes`, each is kept as `@name`."""
    try:
        return xmltodict.parse(
            content.lstrip(),
            disable_entities=True,
            xml_attribs=attributes,
            force_list=lists,
            postprocessor=lambda _, key, value: None if "xmlns" in key else (key.rpartition(":")[2], value),
        )
    except (ExpatError, ValueError, LookupError) as error:
        line = getattr(error, "lineno", None)
        raise InputError(f"the XML is broken or cut short ({error})", "Download it again", file, line) from None
