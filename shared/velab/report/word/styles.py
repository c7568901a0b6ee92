"""An empty document, with the page and the named styles of a report."""

from datetime import UTC, datetime

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from velab.report.content import WIDTH_INCHES
from velab.report.word.markup import add_field, element, printable, rule

TABLE_POINTS = 8.5
_INK, _GREY = "1A1A1A", "555555"
_LONGEST_PROPERTY = 255
# Each paragraph style's size, the space before and after it in points, and its colour.
_PARAGRAPHS = {
    "Normal": (10, 0, 6, _INK),
    "Title": (17, 0, 6, _INK),
    "Subtitle": (12, 0, 8, _GREY),
    "Heading 1": (13, 16, 6, _INK),
    "Caption": (9, 4, 6, _INK),
    "List Bullet": (10, 0, 3, _INK),
    "Footer": (8, 0, 0, _GREY),
    "Summary": (10.5, 0, 6, _INK),
    "Notice": (10, 4, 10, _INK),
    "Figure": (10, 8, 0, _INK),
    "Cell": (TABLE_POINTS, 2, 2, _INK),
    "Note": (8, 4, 4, _GREY),
    "Code": (8, 0, 0, _INK),
}


def new_document(title: str) -> Document:
    document = docx.Document()
    _describe(document, title)
    _style(document)
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm((210 - Inches(WIDTH_INCHES).mm) / 2)
    page.top_margin, page.bottom_margin, page.footer_distance = Mm(18), Mm(20), Mm(10)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    add_field(footer, "PAGE", "1")
    return document


def _describe(document: Document, title: str) -> None:
    """In place of what the library's template says about itself."""
    about = document.core_properties
    about.title, about.language = printable(title)[:_LONGEST_PROPERTY], "en-GB"
    about.author = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    links = document.part.package.rels
    for key in [key for key, link in links.items() if link.reltype.endswith("/thumbnail")]:
        del links[key]
    for language in document.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), "en-GB")
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")


def _style(document: Document) -> None:
    styles = document.styles
    for name, (size, before, after, colour) in _PARAGRAPHS.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        font, layout = style.font, style.paragraph_format
        font.name, font.size = "Courier New" if name == "Code" else "Arial", Pt(size)
        font.color.rgb, font.bold = RGBColor.from_string(colour), name in ("Title", "Heading 1")
        # Right-to-left scripts have a size of their own.
        style.element.rPr.append(element("szCs", val=round(2 * size)))
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        layout.line_spacing, layout.widow_control = 1.1 if size >= 10 else 1.0, True
    for name, colour, fill in (("Summary", "0072B2", "F3F8FB"), ("Notice", "D55E00", "FDF5EF")):
        styles[name].paragraph_format.left_indent = Pt(9)
        spacing = styles[name].element.pPr.spacing
        spacing.addprevious(element("pBdr", rule("left", 24, colour, space=6)))
        spacing.addprevious(element("shd", val="clear", color="auto", fill=fill))
    styles["Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Figure"].paragraph_format.line_spacing = 1.0
    styles["Figure"].paragraph_format.keep_with_next = True
    code = styles["Code"].paragraph_format
    code.left_indent, code.first_line_indent = Pt(24), Pt(-24)
    styles["Caption"].paragraph_format.keep_together = True
