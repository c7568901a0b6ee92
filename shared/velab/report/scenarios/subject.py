"""What a report can say about a model, beyond the model's own declarations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Subject:
    title: str
    question: str
    assumptions: tuple[str, ...] = ()
    # By parameter: an assumption to state only if that parameter is not left at its default.
    if_used: Mapping[str, str] = field(default_factory=dict)
    # The outputs that are told first.
    leading: tuple[str, ...] = ()
    # What each estimate is meant to find.
    truths: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    drawn_together: Mapping[str, str] = field(default_factory=dict)
    # By output: its heading in a long table.
    headings: Mapping[str, str] = field(default_factory=dict)
    # By output: another that it only repeats, as long as a parameter is left at its default.
    repeats: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    # Of a VE against a non-specific endpoint, as a function of the parameters.
    ceiling: Callable[[Mapping[str, Any]], Any] | None = None
    # For a model that is solved backwards: the parameter to explain, and what a null means.
    observed: str | None = None
    unexplained: str | None = None
