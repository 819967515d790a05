"""The HTML round the app, with the scripts that must run before Bokeh connects."""

from functools import cache
from pathlib import Path

import jinja2
from panel_material_ui.base import BASE_TEMPLATE

from . import older_panel

_HERE = Path(__file__).parent
_TEMPLATE = """
{% extends material %}
{% block postamble %}
  {{ super() }}
  {% for script in scripts %}<script>{{ script | safe }}</script>{% endfor %}
{% endblock %}
"""


@cache
def page_template() -> jinja2.Template:
    names = ["connection.js", "repainting.js", *older_panel.SCRIPTS]
    scripts = [(_HERE / name).read_text(encoding="utf-8") for name in names]
    return BASE_TEMPLATE.environment.from_string(_TEMPLATE, {"material": BASE_TEMPLATE, "scripts": scripts})
