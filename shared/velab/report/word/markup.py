"""The parts of Word's markup for which python-docx has no call, and text that stays text."""

import re
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph

# XML cannot hold most control characters.
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# One of these in a label would reverse the numbers that follow it.
_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
# Word orders right-to-left words only in a run that is marked as such.
_RIGHT_TO_LEFT = re.compile(rf"({_LETTER}(?:[ \u200c\u200d\d-]*{_LETTER})*)")


def element(tag: str, *children: Any, **attributes: object) -> Any:
    made = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    made.extend(children)
    return made


def printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", _OVERRIDES.sub("", text)).replace("\r\n", "\n")


def add_text(paragraph: Paragraph, text: str, style: str | None = None) -> Paragraph:
    """`style` is the id of a character style."""
    for i, piece in enumerate(_RIGHT_TO_LEFT.split(printable(text))):
        if piece:
            run = paragraph.add_run(piece)
            if style:
                run._r.style = style
            if i % 2:
                run.font.rtl = True
    return paragraph


def add_field(paragraph: Paragraph, instruction: str, shown: str, style: str | None = None) -> None:
    """A number that Word keeps up to date."""
    code = element("instrText")
    code.text = instruction
    begin, separate, end = (element("fldChar", fldCharType=x) for x in ("begin", "separate", "end"))
    for part in (begin, code, separate, None, end):
        run = paragraph.add_run(shown if part is None else "")
        run._r.style = style
        if part is not None:
            run._r.append(part)


def rule(side: str, eighths: int, colour: str, space: int = 0) -> Any:
    """A border, whose width is in eighths of a point."""
    return element(side, val="single", sz=eighths, space=space, color=colour)
