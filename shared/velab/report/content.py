"""What each kind of run contributes to its report. All text is plain, and is escaped later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from velab.errors import RunWarning
from velab.report.effects import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure


WIDTH_INCHES = 6.8
# Starts the label of a table's row that belongs to the row above.
INDENT = "\u2003"


@dataclass(frozen=True)
class Chart:
    """`name` is part of a URL and a file name: lower-case letters, digits and underscores.

    `draw` fills an empty figure of this `height` and `width` in inches, and is called only when
    needed. If it `reflows`, it suits itself to the figure's width and is drawn again, narrower,
    for phones. Other charts scroll there.
    """

    name: str
    caption: str
    draw: Callable[["Figure"], None]
    height: float = 3.8
    reflows: bool = False
    width: float = WIDTH_INCHES


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, the others numbers. A row of one cell is a heading.
    The rows whose positions are in `strong` stand level with the headings."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()
    strong: Sequence[int] = ()

    def widths(self, measure: Callable[[str], int] = len) -> list[int]:
        """The characters that each column needs, if its header breaks between words."""
        rows = [row for row in self.rows if len(row) > 1]
        return [
            max(map(measure, [*head.split(" "), *(row[i] for row in rows)]))
            for i, head in enumerate(self.header)
        ]


@dataclass(frozen=True)
class Chapter:
    """A block that is text is a paragraph. One that `opens` comes straight after the summary."""

    title: str
    blocks: Sequence[str | Chart | Table]
    opens: bool = False


@dataclass(frozen=True)
class Observed:
    """A test-negative estimate with both confidence limits, from which a bias analysis can start.
    `label` is empty if it is the run's headline."""

    label: str
    ve: Interval
    level: float


@dataclass(frozen=True)
class Lead:
    """What a run's page and the command line begin with. `headline` is a paragraph of the
    report's summary, and `figure` and `tables` are among the blocks of its chapters."""

    headline: str
    figure: Chart | None
    tables: Sequence[Table]
    observed: Sequence[Observed] = ()

    @classmethod
    def first_of(cls, headline: str, blocks: Sequence[str | Chart | Table]) -> "Lead":
        charts = (block for block in blocks if isinstance(block, Chart))
        return cls(headline, next(charts, None), [x for x in blocks if isinstance(x, Table)][:1])


@dataclass(frozen=True)
class Content:
    """`summary` says in plain words what was estimated, against which outcome, and the answer.

    `warnings`, if given, are the run's own, reworded or in a better order.
    """

    title: str
    summary: Sequence[str]
    sections: Sequence[Chapter]
    assumptions: Sequence[str]
    warnings: Sequence[RunWarning] = ()
    lead: Lead = field(kw_only=True)

    @property
    def opening(self) -> list[Chapter]:
        """The chapters before the warnings."""
        return [chapter for chapter in self.sections if chapter.blocks and chapter.opens]

    @property
    def body(self) -> list[Chapter]:
        return [chapter for chapter in self.sections if chapter.blocks and not chapter.opens]
