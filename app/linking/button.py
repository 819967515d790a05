"""The button that a model's page carries."""

from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from ..framework.latest import Latest
from ..framework.page import Page
from ..widgets.controls import button
from ..widgets.text import Notice

if TYPE_CHECKING:
    from ecocore.linking import Link

    from .form import LinkForm


class UseAsSimulator(pn.viewable.Viewer):
    """Opens the form for a page's present result. `origin` is a key of `origins.ORIGINS`."""

    def __init__(self, page: Page, origin: str) -> None:
        super().__init__()
        self._page, self._origin = page, origin
        self.form: LinkForm | None = None
        self.button, self.notice = button("Use as a simulator", self.open), Notice()
        self._holder = pn.Column(margin=0)
        self._layout = pn.Column(
            self.button, self.notice, self._holder, sizing_mode="stretch_width", margin=0
        )
        self._latest = Latest(page, self._show_form, self.notice.error)

    def __panel__(self) -> Any:
        return self._layout

    def open(self) -> None:
        # The ensemble is loaded only for those who use it.
        from ..states.simulator_origins import ORIGINS

        with self.notice.catching():
            origin = ORIGINS[self._origin](self._page.workspace)
            offer = origin.offer()
            self.notice.show("Gathering the draws…")
            self._latest.request(lambda: (origin, offer, offer.draws()))

    def _show_form(self, gathered: tuple[Any, Any, Any]) -> None:
        from .form import LinkForm

        with self.notice.catching():
            self.form = LinkForm(self._page, *gathered, self._close)
            dialog = pmui.Dialog(
                self.form.layout,
                title="Use as a simulator",
                title_variant="h6",
                open=True,
                width_option="lg",
                # Material lightens a dialog in the dark theme, which the plots do not follow.
                sx={"& .MuiDialog-paper": {"backgroundImage": "none"}},
                sizing_mode="stretch_width",
            )
            self._holder.objects = [dialog]

    def _close(self, link: "Link | None") -> None:
        self._holder[0].open, self.form = False, None
        if link is not None:
            self.notice.show(f"Linked as {link.label}. See Scenarios on the Forecast page.", "success")
