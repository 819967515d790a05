"""The entry script of `panel serve`, which runs it once for each browser tab."""

import panel as pn

from .access import admitted
from .shell import open_tab

if admitted():
    open_tab()
else:
    pn.pane.Str(
        "ecocore answers only on the computer that runs it, at localhost.\n"
        "To let others take part, start it with: ecocore serve --share"
    ).servable(title="ecocore")
