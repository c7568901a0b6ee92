"""What steps and estimators say of themselves. The report joins their words.

A clause has no capital and no full stop, so that it can be a sentence of the methods paragraph or
a part of one.
"""

from typing import Literal, NamedTuple

# What a clause can be about, in the order of the methods paragraph.
Topic = Literal[
    "design",
    "derive",
    "id",
    "count",
    "include",
    "outcome",
    "between_cases",
    "follow_up",
    "vaccination",
    "dose_period",
    "levels",
    "method",
    "strata",
    "adjust",
    "coverage",
    "weights",
    "accuracy",
    "pool",
    "by",
    "interval",
    "missing",
    "subgroups",
]


class Clause(NamedTuple):
    """`without` is said of another analysis that has no clause on this topic."""

    topic: Topic
    text: str
    without: str = ""


class StepWords(NamedTuple):
    """How the flow chart names those who pass a step, and those who are left out by it.
    `meaning` is the manual's sentence on who is left out."""

    kept: str
    lost: str
    meaning: str = ""
