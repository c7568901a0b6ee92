"""Put a run's content into a Word document, in the order of its HTML page."""

import io
from collections import Counter
from collections.abc import Iterable

from docx.document import Document
from docx.shared import Inches, Pt
from docx.text.paragraph import Paragraph

from velab.report import drawing
from velab.report.content import WIDTH_INCHES, Chapter, Chart, Content, Table
from velab.report.surround import Surround
from velab.report.word.markup import add_field, add_text, printable
from velab.report.word.styles import new_document
from velab.report.word.tables import add_table

# This leaves room on the page for a heading and a long caption.
_TALLEST_INCHES = 9.0
# At this scale a figure's type is about as large as a table's.
_SCALE = 0.88


class _Writer:
    def __init__(self, document: Document) -> None:
        self.document, self._numbers = document, Counter[str]()

    def say(self, text: str, style: str = "Normal") -> Paragraph:
        return add_text(self.document.add_paragraph(style=style), text)

    def say_each(self, texts: Iterable[str], style: str) -> None:
        for text in filter(None, texts):
            self.say(text, style)

    def listing(self, heading: str, items: list[str], style: str = "List Bullet") -> None:
        if items:
            self.say(heading, "Heading 1")
            self.say_each(items, style)

    def caption(self, kind: str, text: str) -> Paragraph:
        """Numbered as Word numbers its own, so that cross-references find it."""
        self._numbers[kind] += 1
        paragraph = add_text(self.say("", "Caption"), f"{kind} ", "Strong")
        add_field(paragraph, rf"SEQ {kind} \* ARABIC", str(self._numbers[kind]), "Strong")
        return add_text(add_text(paragraph, ". ", "Strong"), text.strip())

    def table(self, table: Table) -> None:
        layout = self.caption("Table", table.caption).paragraph_format
        layout.keep_with_next, layout.space_before = True, Pt(14)
        add_table(self.document, table)
        self.say_each(table.notes, "Note")

    def chart(self, chart: Chart) -> None:
        [png] = drawing.render(chart, "png")
        picture = self.say("", "Figure").add_run().add_picture(io.BytesIO(png))
        scale = min(
            _SCALE, WIDTH_INCHES / picture.width.inches, _TALLEST_INCHES / picture.height.inches
        )
        picture.width = Inches(scale * picture.width.inches)
        picture.height = Inches(scale * picture.height.inches)
        picture._inline.docPr.set("descr", printable(chart.caption))
        self.caption("Figure", chart.caption)

    def chapters(self, chapters: Iterable[Chapter]) -> None:
        for chapter in chapters:
            self.say(chapter.title, "Heading 1")
            for block in chapter.blocks:
                if isinstance(block, Chart):
                    self.chart(block)
                elif isinstance(block, Table):
                    self.table(block)
                else:
                    self.say(block).paragraph_format.space_before = Pt(6)


def write(content: Content, around: Surround) -> bytes:
    writer = _Writer(new_document(around.title))
    writer.say(around.title, "Title")
    writer.say_each([around.subtitle], "Subtitle")
    writer.say_each([around.tags], "Note")
    writer.say_each([around.notice], "Notice")
    writer.say_each([*content.summary, around.pointer], "Summary")
    writer.chapters(content.opening)
    later = [warning.message for warning in around.later_warnings]
    more = [f"And {len(later)} more, under “More warnings”."] * bool(later)
    writer.listing("Warnings", [warning.message for warning in around.first_warnings] + more)
    writer.chapters(content.body)
    writer.listing("Assumptions", list(content.assumptions))
    writer.listing("More warnings", later)
    if len(around.each_warning) > len(around.first_warnings) + len(later):
        heading = f"All {len(around.each_warning)} warnings, one by one"
        writer.listing(heading, [warning.message for warning in around.each_warning])
    writer.listing("Notes", [note.message for note in around.notes], "Note")
    writer.say("To reproduce this", "Heading 1")
    writer.say(around.origin).paragraph_format.keep_with_next = True
    for sentence, checksum in around.files:
        writer.say(sentence).paragraph_format.keep_with_next = bool(checksum)
        writer.say_each([checksum or ""], "Code")
    how = f"Save this spec as spec.json, and run “velab run spec.json”. {around.advice}"
    layout = writer.say(how.strip()).paragraph_format
    layout.keep_with_next, layout.space_before = True, Pt(6)
    writer.say_each(around.spec.split("\n"), "Code")
    file = io.BytesIO()
    writer.document.save(file)
    return file.getvalue()
