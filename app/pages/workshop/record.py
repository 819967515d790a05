"""The workshop file, its notes and pinned charts, and the report."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore.workshop import (
    MAX_NOTE,
    MAX_REASON,
    Facilitator,
    Note,
    Pin,
    judgements_csv,
    judgements_xlsx,
    report_html,
)

from ...framework.page import Page
from ...states.desk import Desk
from ...states.priors import PriorState
from ...widgets.controls import COMPACT, button, download_button, fold
from ...widgets.saving import FileControls, standing
from ...widgets.text import Notice, Text
from .fields import empty, group, text_box


class RecordView:
    def __init__(self, page: Page, desk: Desk) -> None:
        self._desk, self._workspace = desk, page.workspace
        self._where, self._notice, self.file = Notice(), Notice(), FileControls(desk)
        self._title = pmui.TextInput(label="Title of the workshop", max_length=200, **COMPACT)
        self._title.param.watch(self._retitle, "value")
        self._note = text_box(page, "A note for the record", MAX_NOTE)
        self._rationale = text_box(page, "Rationale", MAX_NOTE, draft="Rationale of the whole prior")
        self._summary, self._notes, self._pins = Text(), group(), pn.FlexBox(sizing_mode="stretch_width")
        self._cards: dict[Pin | Note, Any] = {}
        self._shown_title = ""
        files = [self.file.path, button("Save as this file", self.file.save_as)]
        # The room's links and seats belong to the open workshop.
        files += [] if desk.sharing else [button("Open this file", self.file.open)]
        files += [self.file.notice, self.file.download_button()]
        self.parts = (
            [
                self._title,
                download_button(
                    "Download the report",
                    "report.html",
                    lambda: report_html(desk.whole_workshop()),
                    variant="contained",
                ),
                download_button("Judgements as CSV", "judgements.csv", lambda: judgements_csv(desk.minutes)),
                download_button(
                    "Judgements as xlsx", "judgements.xlsx", lambda: judgements_xlsx(desk.minutes)
                ),
                fold("Save and open", *files, opened=desk.path is None),
                fold(
                    "Agree the whole prior",
                    Text("Records the prior as it now stands on the Priors page.", kind="hint"),
                    self._rationale,
                    button("Record it as agreed", self._agree),
                ),
                self._notice,
            ],
            [
                self._where,
                self._summary,
                Text("Notes", kind="heading"),
                self._notes,
                pn.Row(
                    self._note,
                    button("Add the note", self._add_note, width=150, sizing_mode=None, align="center"),
                    sizing_mode="stretch_width",
                ),
                Text("Pinned charts", kind="heading"),
                Text("Pin, above any chart on any page, keeps it for the report.", kind="hint"),
                self._pins,
            ],
        )
        page.watch(desk, ["minutes", "path", "recovery_path", "trouble"], self._show)
        self._show()

    def _act(self, action: Callable[..., None], *arguments: Any) -> bool:
        """Call a method of `Facilitator`, and say whether it went through."""
        with self._notice.catching(), self._desk.facilitating() as chair:
            action(chair, *arguments)
        return not self._notice.message

    def _retitle(self, event: Any) -> None:
        if event.new != self._desk.minutes.title:
            self._act(Facilitator.set_title, event.new)

    def _add_note(self) -> None:
        if self._act(Facilitator.add_note, self._note.value):
            empty(self._note)

    def _agree(self) -> None:
        if self._act(Facilitator.agree_prior, self._workspace.get(PriorState).prior, self._rationale.value):
            empty(self._rationale)
            self._notice.show("Recorded.", "success")

    def _show(self) -> None:
        desk, minutes = self._desk, self._desk.minutes
        shown = standing(desk)
        self._where.show(shown.sentence, shown.severity)
        if minutes.title != self._shown_title:
            self._shown_title = self._title.value = minutes.title
        revealed = [asked for asked in minutes.rounds if asked.revealed]
        self._summary.text = (
            f"Participants: {len(minutes.present)}. Rounds revealed: {len(revealed)}. "
            f"Judgements: {sum(len(asked.judgements) for asked in revealed)}. "
            f"Agreements: {len(minutes.agreements)}."
        )
        self._cards = {
            item: self._cards.get(item)
            or (self._pin_card(item) if isinstance(item, Pin) else self._note_card(item))
            for item in (*minutes.notes, *minutes.pins)
        }
        self._notes.objects = [self._cards[note] for note in minutes.notes]
        self._pins.objects = [self._cards[pin] for pin in minutes.pins]

    def _note_card(self, note: Note) -> pn.Row:
        remove = partial(self._act, Facilitator.remove_note, note.id)
        return pn.Row(
            Text(note.text),
            button("Delete", remove, variant="text", width=90, sizing_mode=None, margin=0),
            sizing_mode="stretch_width",
        )

    def _pin_card(self, pin: Pin) -> pn.Column:
        encoded = base64.b64encode(self._desk.workshop.blob(pin.picture)).decode()
        picture = f'<img src="data:image/png;base64,{encoded}" alt="A pinned chart" style="width: 100%">'
        caption = pmui.TextInput(label="Caption", value=pin.caption, max_length=MAX_REASON, **COMPACT)
        caption.param.watch(lambda event: self._act(Facilitator.set_caption, pin.id, event.new), "value")
        unpin = button(
            "Unpin", partial(self._act, Facilitator.unpin, pin.id), variant="text", width=90, sizing_mode=None
        )
        return pn.Column(
            pn.pane.HTML(picture, sizing_mode="stretch_width"),
            pn.Row(caption, unpin, sizing_mode="stretch_width"),
            width=440,
        )
