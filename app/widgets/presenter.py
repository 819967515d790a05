"""The switch that enlarges type for a projector."""

from pathlib import Path

import param
from panel.custom import JSComponent


class PresenterSwitch(JSComponent):
    value = param.Boolean()

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [  # noqa: RUF012
        """
        button {
          padding: 4px 12px; border: 1px solid #fff8; border-radius: 14px; background: none; color: #fff;
          font: 14px Roboto, sans-serif; cursor: pointer; white-space: nowrap;
        }
        button[aria-pressed="true"] { background: #fff; color: #000; }
        """
    ]
