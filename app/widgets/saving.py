"""Whether the work is saved, said on every page, and the ways to save it or get it back."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import InputError
from ecocore.workshop import Leftover, ServedWorkshop

from ..framework.page import Page
from ..states.desk import Desk
from .controls import button, download_button, text_input
from .layout import DIVIDER, column, place, row
from .text import Notice

_BADGE_COLOURS = {"warning": "#8a5f00", "error": "#b3261e"}
_IN_ROW: dict[str, Any] = {"sizing_mode": None, "align": "center", "margin": (6, 5)}
_ROW_MARGIN = (0, 5, 0, 0)


@dataclass(frozen=True)
class Standing:
    label: str
    sentence: str
    severity: str


def standing(desk: Desk) -> Standing:
    if desk.trouble:
        return Standing("Not saved", f"Not saved. {desk.trouble}", "error")
    if desk.path:
        label = "Saving…" if desk.is_saving else "Saved"
        return Standing(label, f"Every change is saved in {desk.path}", "success")
    if desk.recovery_path:
        sentence = "This work is only in a recovery file, which the next start offers back."
        return Standing("No workshop file", f"{sentence} Save it as a workshop file to keep it.", "warning")
    sentence = "Nothing is saved yet. Save a file, and every change will go to it."
    return Standing("No workshop file", sentence, "info")


class FileControls:
    """The path of a workshop file, and what can be done with it."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self.notice = desk, Notice()
        self.path = text_input("File", value=str(_unused_path()))

    def save_as(self) -> None:
        with self.notice.catching():
            self._desk.save_as(self._chosen_path())

    def open(self) -> None:
        with self.notice.catching():
            path = self._chosen_path()
            if path == self._desk.path and not self._desk.trouble:
                raise InputError("This workshop is open already.")
            self._desk.open(ServedWorkshop(path))

    def download_button(self, **params: Any) -> Any:
        def content() -> bytes:
            return self._desk.whole_workshop().to_bytes()

        return download_button("Download a copy", "workshop.ecocore", content, **params)

    def _chosen_path(self) -> Path:
        # Windows puts quotes round a path that is copied from Explorer.
        if path := self.path.value.strip().strip('"'):
            return Path(path).expanduser().absolute()
        raise InputError("Give the path of a file.")


def _unused_path() -> Path:
    try:
        folder = Path.cwd()
    except OSError:  # It may have been deleted along with the workshop.
        folder = Path.home()
    stem, number = f"workshop-{date.today()}", 1
    while (path := folder / f"{stem}{f'-{number}' if number > 1 else ''}.ecocore").exists():
        number += 1
    return path


class SaveStatus:
    """`badge` belongs in the header. `banner` opens under it when there is trouble or work to get back."""

    def __init__(self, page: Page, desk: Desk) -> None:
        self._desk = desk
        self.badge = pmui.Button(
            on_click=lambda event: self._toggle(),
            variant="text",
            size="small",
            align="center",
            height=26,
            margin=(0, 8),
            styles={"margin-left": "auto"},
        )
        self.banner = column(styles={"flex": "none"})
        self._where, self._offer_notice = Notice(align="center"), Notice()
        self._saving: pn.Column | None = None
        self._offer: tuple[Any, Any] = (None, None)
        self._is_open = False
        self._last_seen = desk.path, ""
        page.watch(desk, ["path", "recovery_path", "is_saving", "trouble", "leftovers"], self._show)
        self._show()

    def _toggle(self) -> None:
        self._is_open = not self._is_open
        self._show()

    def _show(self) -> None:
        desk, shown = self._desk, standing(self._desk)
        if (desk.path, desk.trouble) != self._last_seen:
            self._last_seen, self._is_open = (desk.path, desk.trouble), bool(desk.trouble)
        colour = _BADGE_COLOURS.get(shown.severity, "transparent")
        look = {"color": "#fff", "background": colour, "borderRadius": "14px", "px": 1.5, "minHeight": 0}
        self.badge.param.update(label=shown.label, sx=look | {"fontSize": "14px", "whiteSpace": "nowrap"})
        self._where.show(shown.sentence, shown.severity)
        rows = [self._saving_controls()] if self._is_open else []
        rows += [self._offer_controls(desk.leftovers)] if desk.leftovers else []
        place(self.banner, *rows)

    def _saving_controls(self) -> pn.Column:
        if self._saving is None:
            self.file = file = FileControls(self._desk)
            actions = (
                button("Save as this file", file.save_as, primary=True, **_IN_ROW),
                file.download_button(**_IN_ROW),
                button("Close", self._toggle, variant="text", **_IN_ROW),
            )
            self._saving = _strip(self._where, row(file.path, *actions, margin=_ROW_MARGIN), file.notice)
        return self._saving

    def _offer_controls(self, leftovers: list[Leftover]) -> pn.Column:
        if self._offer[0] is not leftovers:
            newest, older = leftovers[0], len(leftovers) - 1
            words = f"Work from {newest.changed:%d %B %Y at %H:%M} was not saved in a workshop file."
            words += f" Older recovery files, which are offered in turn: {older}." if older else ""
            actions = (
                button("Restore it", lambda: self._restore(newest), primary=True, **_IN_ROW),
                button("Discard it", lambda: self._discard(newest), **_IN_ROW),
                button("Not now", self._put_off, variant="text", **_IN_ROW),
            )
            notice = Notice(message=words, severity="warning", align="center")
            self._offer = leftovers, _strip(row(notice, *actions, margin=_ROW_MARGIN), self._offer_notice)
        return self._offer[1]

    def _restore(self, leftover: Leftover) -> None:
        with self._offer_notice.catching():
            self._desk.restore(leftover)

    def _discard(self, leftover: Leftover) -> None:
        if self._offer_notice.message != (warning := "It cannot be got back. Click again to discard it."):
            self._offer_notice.warn(warning)
            return
        with self._offer_notice.catching():
            self._desk.discard(leftover)

    def _put_off(self) -> None:
        self._offer_notice.clear()
        self._desk.leftovers = []


def _strip(*items: Any) -> pn.Column:
    return column(*items, styles={"border-bottom": DIVIDER, "padding-top": "4px"})
