"""The numbers that an estimator can put in `results`. Each is declared once, for the table's
columns, the manual and the report."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from velab.analysis.rows import with_limits
from velab.tables.glossary import Terms, estimates, numbers


class Output(NamedTuple):
    """A column of `results`. A ratio or a VE has two more, for its confidence limits.

    With a `heading`, the report has it in the table of ratios and tests. That table then has the
    `footnote`, which is given the row if the run has only one. If any row has a value, the methods
    paragraph ends with the `clause`.
    """

    name: str
    kind: Literal["ratio", "ve", "number", "p"]
    meaning: str
    heading: str = ""
    footnote: Callable[[Mapping[str, Any] | None], str] | None = None
    clause: str = ""

    @property
    def has_limits(self) -> bool:
        return self.kind in ("ratio", "ve")

    @property
    def columns(self) -> list[str]:
        return with_limits(self.name) if self.has_limits else [self.name]


def terms_of(outputs: Iterable[Output]) -> Terms:
    """For a glossary."""
    terms: Terms = {}
    for output in outputs:
        declare = estimates if output.has_limits else numbers
        terms |= declare(**{output.name: output.meaning})
    return terms


def ratio(name: str) -> Output:
    words = name.replace("_", " ")
    meaning = f"This is the adjusted {words} of vaccination. It gives `ve` if `measure` names it."
    return Output(name, "ratio", meaning, words.capitalize())


VE = Output("ve", "ve", "This is VE as a fraction, adjusted for the covariates of `adjust`.")
VE_CRUDE = Output("ve_crude", "ve", "This is VE from the same people and method, without `adjust`.")
P_WALD = Output("p_wald", "p", "This is the P value of the Wald test of no effect.", "Wald")
P_DEVIANCE = Output(
    "p_deviance", "p", "This is the P value of dropping vaccination from the model.", "deviance"
)
P_LEVELS = Output(
    "p_levels", "p", "This tests that the levels share one effect, or that the curve is flat."
)
