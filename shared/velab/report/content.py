"""What each kind of run contributes to its report. All text is plain, and is escaped later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from velab.errors import RunWarning

# Starts the label of a table's row that belongs to the row above.
INDENT = "\u2003"


@dataclass(frozen=True)
class Chart:
    """`name` is part of a URL and a file name: lower-case letters, digits and underscores.

    `draw` fills an empty figure of this `height` in inches, and is called only when needed.
    If it `reflows`, it suits itself to the figure's width and is drawn again, narrower, for phones.
    Other charts scroll there.
    """

    name: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.8
    reflows: bool = False


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, the others numbers. A row of one cell is a heading."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    """A block that is text is a paragraph."""

    title: str
    blocks: Sequence[str | Chart | Table]


@dataclass(frozen=True)
class Content:
    """`summary` says in plain words what was estimated, against which outcome, and the answer.

    `warnings`, if given, are the run's own, reworded or in a better order.
    """

    title: str
    summary: Sequence[str]
    sections: Sequence[Section]
    assumptions: Sequence[str]
    warnings: Sequence[RunWarning] = ()
