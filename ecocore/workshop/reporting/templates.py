"""The HTML templates of the report and of the participants' pages. Every value in them is escaped."""

import base64
from functools import cache
from typing import Any

import jinja2

from ecocore.core.paths import ASSETS
from ecocore.plots import palette, svg


def _data_address(content: str | bytes, media_type: str) -> str:
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content).decode()
    return f"data:{media_type};base64,{encoded}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([ASSETS / "templates", ASSETS / "styles"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(figures=svg, palette=palette)
    environment.filters.update(data_address=_data_address)
    return environment


def render(template: str, /, **values: Any) -> str:
    return _environment().get_template(template).render(values)
