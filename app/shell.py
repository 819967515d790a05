"""The header, and the choice of page under it."""

from importlib import import_module
from pkgutil import resolve_name
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import InputError
from ecocore.blas import one_blas_thread

from .page import Page
from .preparing import Preparing, is_ready
from .presenter import PresenterSwitch
from .shared.text import Notice
from .shared.theme import BRAND_COLOUR, THEME, in_current_theme
from .state import Workspace
from .workshop.desk import DESK, Desk

# Each key names a folder here whose `page.py` has the class given, and is the page's `?page=` in the address.
PAGES = {
    "priors": ("Priors", "PriorsPage"),
    "forecast": ("Forecast", "ForecastPage"),
    "foodweb": ("Food web", "FoodWebPage"),
    "production": ("Production", "ProductionPage"),
    "calibration": ("Calibration", "CalibrationPage"),
    "data": ("Data", "DataPage"),
    "workshop": ("Workshop", "WorkshopPage"),
}
_HEADER_HEIGHT = 48


def page_class(key: str) -> type[Page]:
    return getattr(import_module(f".{key}.page", __package__), PAGES[key][1])


def load_first_page() -> None:
    """Import the page that opens first and load its kernels, if they are compiled, before anyone visits."""
    one_blas_thread()
    kind = page_class(next(iter(PAGES)))
    if is_ready(kind):
        for warm_up in kind.warm_ups:
            resolve_name(warm_up)()


def open_tab() -> None:
    """Fill the facilitator's new browser tab."""
    pn.extension(notifications=True, reconnect=True, respect_explicit_sizing=True)
    Shell(DESK.workspace).follow(DESK).servable(title="ecocore")


class Shell(Page):
    """One tab's view of the workspace. A page is imported and built when it is first opened."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._pages: dict[str, Page] = {}
        asked = pn.state.session_args.get("page", [b""])[0].decode("utf-8", "replace")
        self._menu = pmui.TabMenu(
            items=[{"label": label} for label, _ in PAGES.values()],
            active=list(PAGES).index(asked) if asked in PAGES else 0,
            margin=(0, 0, 0, 24),
            sx={
                "& .MuiTab-root": {"color": "#ffffffd0", "fontSize": "15px", "minHeight": _HEADER_HEIGHT},
                "& .MuiTab-root.Mui-selected": {"color": "#fff", "fontWeight": 700},
                "& .MuiTabs-indicator": {"backgroundColor": "#fff", "height": "3px"},
            },
        )
        self._body = pn.Column(
            sizing_mode="stretch_width", margin=0, styles={"height": f"calc(100vh - {_HEADER_HEIGHT}px)"}
        )
        presenter = PresenterSwitch(align="center", styles={"margin-left": "auto"})
        self.layout = pmui.Page(
            title="ecocore",
            header=[self._menu, self.link(presenter, workspace, "presenting")],
            main=[self._body],
            site_url="",
            busy_indicator=None,
            theme_config=THEME,
            sx={
                "& .MuiToolbar-root": {"minHeight": _HEADER_HEIGHT, "height": _HEADER_HEIGHT, "m": 0},
                "& .MuiAppBar-root": {"background": BRAND_COLOUR, "height": _HEADER_HEIGHT},
            },
        )
        # The frame would follow the server's busy flag, and walk every model at each change of it.
        with pn.util.edit_readonly(self.layout):
            self.layout.busy = False
        self._menu.param.watch(self._choose, "active")
        self._show()

    def follow(self, desk: Desk) -> "Shell":
        """Say, on whichever page is open, when work is not being saved; and reload for another workshop."""

        def warn() -> None:
            if desk.trouble:
                pn.state.notifications.error(desk.trouble, duration=0)

        def reload() -> None:
            pn.state.location.reload = True

        self.watch(desk, "trouble", warn)
        self.watch(desk, "pins_kept", lambda: pn.state.notifications.success("Pinned for the report."))
        self.watch(desk, "workspace", reload)
        return self

    def close(self) -> None:
        super().close()
        # Panel keeps a closed tab's document in this table, and with it any plots that were yet to be sent.
        for reference, (_, _, document, _) in list(pn.state._views.items()):
            if document is self._document:
                del pn.state._views[reference]

    @property
    def _key(self) -> str:
        return list(PAGES)[self._menu.active]

    def _choose(self, event: Any) -> None:
        if pn.state.location is not None:
            pn.state.location.update_query(page=self._key)
        self._show()

    def _show(self) -> None:
        for key, page in self._pages.items():
            page.shown = key == self._key
        try:
            if self._key not in self._pages:
                self._pages[self._key] = self._build(self._key)
        except InputError as error:
            self._body.objects = [Notice(message=str(error), severity="error")]
        else:
            self._body.objects = in_current_theme([self._pages[self._key].layout])

    def _build(self, key: str) -> Page:
        kind = page_class(key)
        if is_ready(kind):
            return kind(self.workspace)

        def open_when_ready() -> None:
            del self._pages[key]
            self._show()

        return Preparing(self.workspace, kind, open_when_ready)
