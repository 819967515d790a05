"""The header, and the choice of page under it."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import resolve_name

import panel as pn
import panel_material_ui as pmui
from tornado.ioloop import IOLoop

from ecocore import InputError
from ecocore.numerics import one_blas_thread

from .framework import loop, older_panel
from .framework.address import Address
from .framework.page import Page
from .framework.state import Workspace
from .framework.task import compiling, is_compiled
from .framework.template import page_template
from .states.desk import DESK, Desk
from .widgets.layout import column, place
from .widgets.saving import SaveStatus
from .widgets.text import Notice, Text, Title
from .widgets.theme import BRAND_COLOUR, PLOT_THEME, THEME, PresenterSwitch

# Each key is the page's `?page=` in the address, and its folder in `pages`, whose `page.py` has the class.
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
    return getattr(import_module(f".pages.{key}.page", __package__), PAGES[key][1])


def start_app(stop: Callable[[], None]) -> None:
    """Call once, on the server's thread, before anyone visits. `stop` ends the server."""
    # A pool of threads, as from `panel serve --num-threads`, would run callbacks off the loop.
    pn.config.nthreads = None
    loop.adopt(IOLoop.current().asyncio_loop)  # type: ignore[attr-defined]
    loop.stop_on_signals(stop)
    older_panel.send_every_update()
    DESK.start()
    one_blas_thread()
    first_page = page_class(next(iter(PAGES)))
    if all(map(is_compiled, first_page.warm_ups)):
        for warm_up in first_page.warm_ups:
            resolve_name(warm_up)()


def stop_app() -> bool:
    """Call once the server has stopped. False if any work is lost."""
    with loop.stopping():
        return DESK.stop()


def open_tab() -> None:
    """Fill the facilitator's new browser tab."""
    pn.extension(notifications=True, respect_explicit_sizing=True)
    pn.state.curdoc.theme = PLOT_THEME
    request = pn.state.curdoc.session_context.request
    if request is not None and request.host.startswith("["):
        # Panel fails on an IPv6 host, from which it only guesses the address until the browser tells it.
        request.host = "localhost"
    Shell(DESK).servable(title="ecocore")


class Preparing(Page):
    """Stands in for a page while its kernels compile, once per installation."""

    def __init__(self, workspace: Workspace, kind: type[Page], when_ready: Callable[[], None]) -> None:
        super().__init__(workspace)
        self._when_ready = when_ready
        self._notice = Notice()
        self._bar = pmui.LinearProgress(variant="indeterminate", sizing_mode="stretch_width")
        self.layout = pn.Column(
            Title(f"Preparing {kind.preparing}"),
            self._bar,
            Text(
                "ecocore is compiling it for this computer. That happens once, and can take a minute. "
                "The page will open by itself."
            ),
            self._notice,
            width=520,
            styles={"margin": "20vh auto 0"},
        )
        self._tasks = {name: compiling(name) for name in kind.warm_ups}
        for task in self._tasks.values():
            self.watch(task, "status", self._check)
        # Another program may have finished the work a moment ago, and then no task reports.
        self.soon(self._check)

    def _check(self) -> None:
        self._notice.error("\n".join(task.error for task in self._tasks.values() if task.error))
        self._bar.visible = any(task.is_running for task in self._tasks.values())
        if all(map(is_compiled, self._tasks)):
            self.close()
            self._when_ready()


class Shell(Page):
    """One tab's view of the workspace. A page is imported and built when it is first opened."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk.workspace)
        self._desk = desk
        self._pages: dict[str, Page] = {}
        self._address = Address(next(iter(PAGES)))
        asked = self._address.asked.get("page")
        self._menu = pmui.TabMenu(
            items=[{"label": label} for label, _ in PAGES.values()],
            active=list(PAGES).index(asked) if asked in PAGES else 0,
            margin=(0, 0, 0, 24),
            sx={
                "& .MuiTab-root": {"color": "#ffffffd0", "fontSize": "15px", "minHeight": _HEADER_HEIGHT},
                "& .MuiTab-root.Mui-selected": {"color": "#fff !important", "fontWeight": 700},
                "& .MuiTabs-indicator": {"backgroundColor": "#fff", "height": "3px"},
            },
        )
        self._body = pn.Column(sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})
        self.saving = SaveStatus(self, desk)
        presenter = self.bind(PresenterSwitch(align="center"), self.workspace.param.presenting)
        under_header = {"height": f"calc(100vh - {_HEADER_HEIGHT}px)"}
        self.layout = pmui.Page(
            title="ecocore",
            header=[self._menu, self.saving.badge, presenter],
            main=[column(self.saving.banner, self._body, styles=under_header)],
            template=page_template(),
            site_url="",
            busy_indicator=None,
            theme_config=THEME,
            sx={
                "& .MuiToolbar-root": {"minHeight": _HEADER_HEIGHT, "height": _HEADER_HEIGHT, "m": 0},
                "& .MuiAppBar-root": {"background": BRAND_COLOUR, "height": _HEADER_HEIGHT},
                "& .MuiAppBar-root .MuiIconButton-root": {"color": "#fff"},
            },
        )
        # The frame would follow the server's busy flag, and walk every model at each change of it.
        with pn.util.edit_readonly(self.layout):
            self.layout.busy = False
        self._menu.param.watch(lambda event: self._show(), "active")
        self.layout.param.watch(lambda event: self._note_theme(), "dark_theme")
        self.watch(desk, "pins_tried", self._confirm_pin)
        self.watch(desk, "workspace", self._address.reload)
        self._show()

    def close(self) -> None:
        super().close()
        # Panel keeps a closed tab's document in this table, and with it any plots that were yet to be sent.
        for reference, (_, _, document, _) in list(pn.state._views.items()):
            if document is self._document:
                del pn.state._views[reference]

    @property
    def _key(self) -> str:
        return list(PAGES)[self._menu.active]

    def _confirm_pin(self) -> None:
        if refusal := self._desk.pin_refusal:
            pn.state.notifications.error(refusal, duration=0)
        else:
            pn.state.notifications.success("Pinned for the report.")

    def _note_theme(self) -> None:
        for page in self._pages.values():
            page.dark = self.layout.dark_theme
        self.soon(self._note_place)

    def _note_place(self) -> None:
        page = self._pages.get(self._key)
        theme = {"theme": "dark"} if self.layout.dark_theme else {}
        self._address.write(self._key, page.in_address if page else {}, theme)

    def _show(self) -> None:
        for key, page in self._pages.items():
            page.shown = key == self._key
        try:
            if self._key not in self._pages:
                self._pages[self._key] = self._build(self._key)
        except InputError as error:
            place(self._body, Notice(message=str(error), severity="error"))
        else:
            place(self._body, self._pages[self._key].layout)
        self.soon(self._note_place)

    def _build(self, key: str) -> Page:
        kind = page_class(key)
        if all(map(is_compiled, kind.warm_ups)):
            page = kind(self.workspace)
            self._address.restore(key, page.in_address)
            for choice in page.in_address.values():
                choice.param.watch(lambda event: self.soon(self._note_place), "value")
            return page

        def open_when_ready() -> None:
            self._pages.pop(key, None)
            self._show()

        return Preparing(self.workspace, kind, open_when_ready)
