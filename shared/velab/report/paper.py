"""What the reports of all studies share: the chapters of a paper, and its methods paragraph."""

from collections.abc import Iterable, Sequence
from typing import get_args

from velab.analysis.wording import Clause, Topic
from velab.report.content import Chapter, Chart, Table
from velab.report.source import Source

Blocks = Sequence[str | Chart | Table]


def by_topic(clauses: Iterable[Clause]) -> dict[Topic, Clause]:
    """In the order of the paragraph."""
    order = get_args(Topic)
    return {x.topic: x for x in sorted(clauses, key=lambda clause: order.index(clause.topic))}


def done_with(source: Source) -> str:
    return f"Analyses were done with velab {source.version}."


def chapters(
    *,
    methods: Sequence[str],
    people: Blocks,
    effectiveness: Blocks,
    in_full: Blocks,
    further: Sequence[Chapter] = (),
    of_rows: bool = False,
) -> list[Chapter]:
    """A study `of_rows` has a table of totals, and no people."""
    return [
        Chapter("Vaccine effectiveness", effectiveness, opens=True),
        Chapter("Methods", methods),
        Chapter("What was analysed" if of_rows else "Who was analysed", people),
        *further,
        Chapter("The estimates in full", in_full),
    ]
