"""The link and its QR code, and who is in the room."""

from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui
import segno

from ecocore.workshop import MAX_PARTICIPANTS

from ...framework.edits import offer
from ...framework.page import Page
from ...states.desk import Desk
from ...widgets.controls import COMPACT, button
from ...widgets.text import Notice, Table, Text
from .fields import group

_NOT_SHARED = (
    "Only this computer can reach ecocore. You can type in answers given on paper, under Questions.\n\n"
    "For people to answer on their phones, save the workshop under Record, stop ecocore, and start it with:\n"
    "ecocore serve --workshop FILE --share"
)


class InvitationView:
    def __init__(self, page: Page, desk: Desk) -> None:
        self._desk = desk
        self._link, self._count = Text(kind="title"), Text(kind="heading")
        self._code = pn.pane.HTML(width=380, margin=10)
        self._people, self._notice = Table(), Notice()
        self._who = pmui.Select(label="Participant", **COMPACT)
        self._removal = group(
            self._who,
            button("Remove from the workshop", self._remove, color="error"),
            Text("Their answers in revealed rounds stay in the record.", kind="hint"),
        )
        renewal = [
            button("Renew the link", self._renew),
            Text("The old link and code stop working. Those who have joined stay in.", kind="hint"),
        ]
        listing = group(self._count, self._people)
        if desk.sharing:
            results: list[Any] = [Text("Scan the code, or type the link, to join."), self._link]
            results.append(pn.Row(self._code, listing, sizing_mode="stretch_width"))
        else:
            results, renewal = [Notice(message=_NOT_SHARED), listing], []
        self.parts = [*renewal, self._removal, self._notice], results
        page.watch(desk, "minutes", self._show)
        self._show()

    def _renew(self) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            chair.renew_link()

    def _remove(self) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            chair.remove(self._who.value)
            if self._desk.sharing:
                self._notice.show("Removed. Renew the link too, if they must not join again.")

    def _show(self) -> None:
        minutes, sharing = self._desk.minutes, self._desk.sharing
        present = minutes.present
        if sharing and (link := sharing.participant_link(minutes)) != self._link.text:
            self._link.text = link
            picture = segno.make_qr(link).svg_data_uri(light="white", scale=10)
            self._code.object = f'<img src="{picture}" alt="QR code of the link" width="380">'
        self._count.text = f"{len(present)} in the room (at most {MAX_PARTICIPANTS})"
        rows = [(person.name, "On a device" if person.token_sha256 else "On paper") for person in present]
        self._people.frame = pd.DataFrame(rows, columns=["Name", "Answers"]) if rows else None
        offer(self._who, {person.name: person.id for person in present})
        self._removal.visible = bool(present)
