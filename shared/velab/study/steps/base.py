"""What every step is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

from velab.analysis.estimators.base import Method
from velab.analysis.spec import Covariate, covariate_checks
from velab.analysis.wording import Clause, StepWords
from velab.errors import Check
from velab.study.analyses import Analysis
from velab.study.designs import Design
from velab.study.reading import Reading


class Step:
    """One part of an analysis. It holds no data, so that one plan can read many tables. Where the
    spec does not ask for it, it does nothing and says nothing."""

    # The fields of the spec that it checks, reads and describes.
    fields: ClassVar[tuple[str, ...]] = ()
    # The rows that it can add to the table `flow`, by name.
    flow: ClassVar[Mapping[str, StepWords]] = {}

    def __init__(self, analysis: Analysis, design: Design, method: Method) -> None:
        self.analysis = analysis
        self.spec = analysis.spec
        self.design = design
        self.method = method

    def checks(self) -> Iterable[Check]:
        """Those that need no rows."""
        return ()

    def read(self, reading: Reading) -> None:
        """Every step reads, even after another's fault, so that one refusal reports them all."""

    def narrow(self, reading: Reading) -> None:
        """Called once all the steps have read without a fault."""

    def clauses(self) -> Iterable[Clause]:
        """Its part of the methods paragraph."""
        return ()

    def assumptions(self) -> Iterable[str]:
        return ()

    def flow_words(self) -> Mapping[str, StepWords]:
        """`flow`, with the details of this spec."""
        return self.flow


def list_checks(
    items: Sequence[str | Covariate], field: str, *, levels_only: bool = True
) -> Iterator[Check]:
    for i, item in enumerate(items):
        if isinstance(item, Covariate):
            yield from covariate_checks(item, f"{field}[{i}]", levels_only)
