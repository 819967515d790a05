"""The keeping of a workshop: who is in the room, its file, its notes and pinned charts, and the report."""

import base64
from functools import partial
from typing import Any

import pandas as pd
import panel as pn
import segno

from ecocore.core import counted
from ecocore.workshop import (
    MAX_NOTE,
    MAX_PARTICIPANTS,
    MAX_REASON,
    Facilitator,
    Note,
    Pin,
    judgements_csv,
    judgements_xlsx,
    report_docx,
    report_html,
)

from ...states.priors import PriorState
from ...widgets.controls import (
    button,
    download_button,
    empty,
    fold,
    offer,
    select,
    slow_download_button,
    text_box,
    text_input,
)
from ...widgets.layout import column, row
from ...widgets.saving import FileControls, standing
from ...widgets.text import Heading, Hint, Notice, Table, Text, Title
from .view import DeskView

_REPORTS = (
    ("Download the report", "report.html", report_html),
    ("The same for Word", "report.docx", report_docx),
)
_NOT_SHARED = (
    "Only this computer can reach ecocore. You can type in answers given on paper, under Questions.\n\n"
    "For people to answer on their phones, save the workshop under Record, stop ecocore, and start it with:\n"
    "ecocore serve --workshop FILE --share"
)


class InvitationView(DeskView):
    """The link and its QR code, and who is in the room."""

    def build(self) -> None:
        self._link, self._count = Title(), Title()
        self._code = pn.pane.HTML(width=380, margin=10)
        self._people = Table()
        self._who = select("Participant")
        self._removal = column(
            self._who,
            button("Remove from the workshop", self._remove, color="error"),
            Hint("Their answers in revealed rounds stay in the record."),
        )
        renewal = [
            button("Renew the link", partial(self.act, Facilitator.renew_link)),
            Hint("The old link and code stop working. Those who have joined stay in."),
        ]
        if self.desk.sharing:
            self.results = [self._count, Text("Scan the code, or type the link, to join."), self._link]
            self.results.append(row(self._code, self._people))
        else:
            self.results, renewal = [self._count, Notice(message=_NOT_SHARED), self._people], []
        self.controls = [*renewal, self._removal, self.notice]

    def _remove(self) -> None:
        if self.act(Facilitator.remove, self._who.value) and self.desk.sharing:
            self.notice.show("Removed. Renew the link too, if they must not join again.")

    def refresh(self) -> None:
        minutes, sharing = self.desk.minutes, self.desk.sharing
        present = minutes.present
        if sharing and (link := sharing.participant_link(minutes)) != self._link.text:
            self._link.text = link
            picture = segno.make_qr(link).svg_data_uri(light="white", scale=10)
            self._code.object = f'<img src="{picture}" alt="QR code of the link" width="380">'
        self._count.text = f"{len(present)} in the room, of at most {MAX_PARTICIPANTS}."
        rows = [(person.name, "On a device" if person.token_sha256 else "On paper") for person in present]
        self._people.frame = pd.DataFrame(rows, columns=["Name", "Answers"]) if rows else None
        offer(self._who, {person.name: person.id for person in present})
        self._removal.visible = bool(present)


class RecordView(DeskView):
    def build(self) -> None:
        page, desk = self.page, self.desk
        self._where, self.file = Notice(), FileControls(desk)
        self._title = self.bind(text_input("Title of the workshop", max_length=200), self._retitle)
        self._note = text_box(page, "A note for the record", MAX_NOTE)
        self._rationale = text_box(page, "Rationale", MAX_NOTE, draft="Rationale of the whole prior")
        self._summary, self._notes, self._pins = Title(), column(), pn.FlexBox(sizing_mode="stretch_width")
        self._cards: dict[Pin | Note, Any] = {}
        self._shown_title = ""
        files = [self.file.path, button("Save as this file", self.file.save_as)]
        # The room's links and seats belong to the open workshop.
        files += [] if desk.sharing else [button("Open this file", self.file.open)]
        files += [self.file.notice, self.file.download_button()]
        self.reports = [
            slow_download_button(label, name, desk.whole_workshop, write, variant="contained")
            for label, name, write in _REPORTS
        ]
        hint = Hint("Records the prior as it now stands on the Priors page.")
        self.controls = [
            self._title,
            *self.reports,
            download_button("Judgements as CSV", "judgements.csv", lambda: judgements_csv(desk.minutes)),
            download_button("Judgements as xlsx", "judgements.xlsx", lambda: judgements_xlsx(desk.minutes)),
            fold("Save and open", *files, opened=desk.path is None),
            fold("Agree the whole prior", hint, self._rationale, button("Record it as agreed", self._agree)),
            self.notice,
        ]
        self.results = [
            self._summary,
            self._where,
            Heading("Notes"),
            self._notes,
            row(self._note, button("Add the note", self._add_note, width=150, align="center")),
            Heading("Pinned charts"),
            Hint("Pin, above any chart on any page, keeps it for the report."),
            self._pins,
        ]

    def _retitle(self) -> None:
        self.act(Facilitator.set_title, self._title.value)

    def _add_note(self) -> None:
        if self.act(Facilitator.add_note, self._note.value):
            empty(self._note)

    def _agree(self) -> None:
        if self.act(Facilitator.agree_prior, self.workspace.get(PriorState).prior, self._rationale.value):
            empty(self._rationale)
            self.notice.show("Recorded.", "success")

    def refresh(self) -> None:
        desk, minutes = self.desk, self.desk.minutes
        shown = standing(desk)
        self._where.show(shown.sentence, shown.severity)
        if minutes.title != self._shown_title:
            self._shown_title = self._title.value = minutes.title
        revealed = [asked for asked in minutes.rounds if asked.revealed]
        judgements = counted(sum(len(asked.judgements) for asked in revealed), "judgement")
        rounds, agreements = counted(len(revealed), "round"), counted(len(minutes.agreements), "agreement")
        self._summary.text = f"The record holds {judgements} in {rounds}, and {agreements}."
        self._cards = {
            item: self._cards.get(item)
            or (self._pin_card(item) if isinstance(item, Pin) else self._note_card(item))
            for item in (*minutes.notes, *minutes.pins)
        }
        self._notes.objects = [self._cards[note] for note in minutes.notes]
        self._pins.objects = [self._cards[pin] for pin in minutes.pins]

    def _note_card(self, note: Note) -> pn.Row:
        remove = partial(self.act, Facilitator.remove_note, note.id)
        return row(Text(note.text), button("Delete", remove, variant="text", width=90, margin=0))

    def _pin_card(self, pin: Pin) -> pn.Column:
        encoded = base64.b64encode(self.desk.workshop.blob(pin.picture)).decode()
        picture = f'<img src="data:image/png;base64,{encoded}" alt="A pinned chart" style="width: 100%">'
        caption = text_input("Caption", value=pin.caption, max_length=MAX_REASON)
        self.bind(caption, lambda: self.act(Facilitator.set_caption, pin.id, caption.value))
        unpin = button("Unpin", partial(self.act, Facilitator.unpin, pin.id), variant="text", width=90)
        return pn.Column(pn.pane.HTML(picture, sizing_mode="stretch_width"), row(caption, unpin), width=440)
