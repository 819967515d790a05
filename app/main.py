"""The entry script, which the server runs once for each browser tab."""

import panel as pn

from .shell import Shell
from .state import WORKSPACE

pn.extension(notifications=True, reconnect=True, respect_explicit_sizing=True)
Shell(WORKSPACE).servable(title="ecocore")
