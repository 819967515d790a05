"""What a reader finds in a report, in each of its formats."""

import base64
import re
from html.parser import HTMLParser
from io import BytesIO

import docx
from docx.oxml.ns import qn

from ecocore.workshop import report_html

PROGRAM_NAMES = re.compile(r"\w\[target\]|\b[Hq]\d\d\b|_term\b|_rhat|_nll|cpu.seconds|\bendtoend\b")
_WRITTEN = re.compile(r"Report written .*? by")


def _words(text):
    return _WRITTEN.sub("", " ".join(text.split())).split()


class Report(HTMLParser):
    """What a browser would make of a report: its text, its tags, its addresses and its downloads."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.attributes, self.addresses, self.files = "", set(), set(), [], {}
        self.first_page, self.first_pictures, self.descriptions = "", [], []
        self._printed, self._hidden_by = "", None
        self.feed(html)

    @property
    def printed_words(self):
        return _words(self._printed)

    @property
    def before_the_recipes(self):
        return " ".join(self.printed_words).partition("Repeating the work")[0]

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.attributes |= set(attributes)
        self.addresses += [attributes[name] for name in ("href", "src") if name in attributes]
        if "download" in attributes:
            self.files[attributes["download"]] = base64.b64decode(attributes["href"].partition(",")[2])
        if tag == "img":
            self.descriptions.append(attributes["alt"])
        if tag == "head" or "screen" in attributes.get("class", ""):
            self._hidden_by = tag
        if tag in ("td", "th"):
            self._printed += " "

    def handle_endtag(self, tag):
        if tag == self._hidden_by:
            self._hidden_by = None
        if tag == "section":
            self.first_page, self.first_pictures = " ".join(self.printed_words), list(self.descriptions)

    def handle_data(self, text):
        self.text += text
        self._printed += "" if self._hidden_by else text


class WordReport:
    def __init__(self, content):
        self.document = docx.Document(BytesIO(content))
        body, footer = self.document.element.body, self.document.sections[-1].footer._element
        self.text = "\n".join(paragraph.text for paragraph in body.iter(qn("w:p")))
        self.words = _words(self.text.replace("This picture is damaged.", ""))
        self.descriptions = body.xpath(".//wp:docPr/@descr")
        fields = ".//w:fldSimple/@w:instr | .//w:instrText"
        self.fields = body.xpath(fields) + footer.xpath(fields)

    def styled(self, name):
        return [paragraph.text for paragraph in self.document.paragraphs if paragraph.style.name == name]


def read(workshop):
    return Report(report_html(workshop))
