"""An empty Word document with the report's page, styles and page numbers."""

from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_LINE_SPACING
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from ecocore.workshop.reporting.blocks import LOOKS, MARGIN, PAGE_HEIGHT, PAGE_WIDTH, Look

CELL, CODE = Look(8, 10, before=1.5, after=1.5), Look(7.5, 9, after=0)
_INK, _QUIET, _BRAND, _RULE = "1C2429", "55616A", "0B4F75", "D5DBDF"
_FONT, _CODE_FONT = "Arial", "Courier New"
# By the report's name for each: Word's name, the look and the colour.
_STYLES = {
    "plain": ("Normal", LOOKS["plain"], _INK),
    "title": ("Title", LOOKS["title"], _INK),
    "heading 1": ("Heading 1", LOOKS["heading 1"], _BRAND),
    "heading 2": ("Heading 2", LOOKS["heading 2"], _INK),
    "heading 3": ("Heading 3", LOOKS["heading 3"], _INK),
    "quiet": ("Aside", LOOKS["quiet"], _QUIET),
    "item": ("List Bullet", LOOKS["item"], _INK),
    "caution": ("Caution", LOOKS["caution"], _INK),
    "caption": ("Caption", Look(8.5, 11, before=6, after=1), _INK),
    "cell": ("Table Text", CELL, _INK),
    "code": ("Code", CODE, _INK),
    "picture": ("Picture", Look(9.5, 12, before=2, after=2), _INK),
    "gap": ("After Table", Look(4, 6, after=0), _INK),
    "footer": ("Footer", LOOKS["quiet"], _QUIET),
}
# Word insists on the order of a paragraph's properties. These come after borders and shading.
_AFTER_SHADING = ("w:tabs", "w:spacing", "w:ind", "w:contextualSpacing", "w:jc", "w:outlineLvl")


def element(tag: str, *children: Any, **attributes: object) -> Any:
    made = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def rules_between_rows() -> Any:
    return element(
        "tblBorders", *(element(side, val="single", sz=4, color=_RULE) for side in ("bottom", "insideH"))
    )


def blank_document() -> tuple[Any, dict[str, str]]:
    """The document, and the identifier of each style by the report's name for it."""
    document = docx.Document()
    styles = {name: _style(document, *definition) for name, definition in _STYLES.items()}
    for name in ("title", "heading 1", "heading 2", "heading 3", "caption"):
        styles[name].font.bold = styles[name].paragraph_format.keep_with_next = True
    for name in ("item", "caution"):
        styles[name].paragraph_format.left_indent = Pt(LOOKS[name].indent)
    styles["item"].paragraph_format.first_line_indent = Pt(-LOOKS["item"].indent)
    styles["item"].paragraph_format.tab_stops.add_tab_stop(Pt(LOOKS["item"].indent))
    styles["code"].font.name = _CODE_FONT
    # An exact height of line would cut a picture off.
    styles["picture"].paragraph_format.line_spacing_rule = WD_LINE_SPACING.SINGLE
    styles["picture"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["footer"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    bar = element("pBdr", element("left", val="single", sz=24, space=6, color="E69F00"))
    for name, extra in (("caution", bar), ("caution", _shade("FCF3E0")), ("code", _shade("F2F5F7"))):
        styles[name].element.pPr.insert_element_before(extra, *_AFTER_SHADING)
    _lay_out(document.sections[0])
    for setting in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")
    for language in document.styles.element.xpath("//w:lang"):
        language.set(qn("w:val"), "en-GB")
    return document, {name: style.style_id for name, style in styles.items()}


def _shade(colour: str) -> Any:
    return element("shd", val="clear", color="auto", fill=colour)


def _style(document: Any, name: str, look: Look, colour: str) -> Any:
    if name not in document.styles:
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
    style = document.styles[name]
    # The template's own fonts, rules and spacing would overrule ours.
    for own in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
        own.getparent().remove(own)
    style.font.name, style.font.size, style.font.color.rgb = (
        _FONT,
        Pt(look.size),
        RGBColor.from_string(colour),
    )
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after = Pt(look.before), Pt(look.after)
    spacing.line_spacing, spacing.widow_control = Pt(look.line), True
    return style


def _lay_out(section: Any) -> None:
    section.page_width, section.page_height = Pt(PAGE_WIDTH), Pt(PAGE_HEIGHT)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Pt(MARGIN)
    section.header_distance = section.footer_distance = Pt(MARGIN / 2)
    footer = section.footer.paragraphs[0]
    for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        footer._p.append(element("fldSimple", footer.add_run("1")._r, instr=field))
