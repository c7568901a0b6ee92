"""A model's notes in the words of its sliders."""

import re
from collections.abc import Mapping

from velab.report.scenarios.quantities import Quantity

_UNDEFINED = re.compile(r"\w+ is undefined: (.*?)\.(?: |$)")
# The other names, such as sensitivity, are plain words already.
_CODE_NAME = re.compile(r"\b(ve|\w+_\w+)\b")
_ABOVE_ALL = re.compile(r"(above|more than) 1\b")


def in_words(note: str, quantities: Mapping[str, Quantity]) -> str:
    def label(name: re.Match[str]) -> str:
        return f"“{quantities[name[0]].label}”" if name[0] in quantities else name[0]

    # A note gives a cause for each undefined result. A phone has room for the first only.
    if undefined := _UNDEFINED.match(note):
        note = f"A result is undefined, because {undefined[1]}."
    note = _ABOVE_ALL.sub(r"\1 100%", note).replace(" x ", " \u00d7 ")
    return _CODE_NAME.sub(label, note)
