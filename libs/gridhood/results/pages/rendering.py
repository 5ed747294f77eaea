"""Fills the templates of the pages that Gridhood writes. A page holds no script and refers to no other file."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from gridhood.results.charts import svg


def template(name: str) -> Template:
    return _environment().get_template(name)


@cache
def _environment() -> Environment:
    loader = PackageLoader("gridhood.results.pages")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters["with_code"] = _with_code
    pages.globals["page_width"] = svg.FULL_WIDTH
    for draw in (svg.inline_chart, svg.legend_key, svg.hatch_patterns):
        pages.globals[draw.__name__] = _as_markup(draw)
    return pages


def _with_code(text: str) -> Markup:
    """Sentences put keys between backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _as_markup(draw: Callable[..., str]) -> Callable[..., Markup]:
    """For a function that has escaped its text already."""

    def drawn(*arguments: Any) -> Markup:
        return Markup(draw(*arguments))

    return drawn
