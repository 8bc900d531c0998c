"""The frame and the styles that every report shares. Users' text stays text."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from cio_gym._support import table_formats


def render(template: Path, content: Mapping[str, Any], filters: Mapping[str, Any]) -> str:
    """The template extends `page.html`, and may import from `tables.html`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        filters,
        shown=table_formats.shown,
        heading=table_formats.heading,
        numeric=table_formats.is_numeric,
    )
    return environment.get_template(template.name).render(content)


def embedded(svg: bytes) -> str:
    """An address that holds the picture itself, so that a page needs no other file."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
