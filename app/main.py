"""The entry script of `panel serve`, which runs it once for each browser tab."""

from .access import admitted, refusal
from .shell import open_tab

if admitted():
    open_tab()
else:
    refusal().servable(title="ecocore")
