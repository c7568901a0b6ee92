"""Leave out those who lack a value. Until here, a missing covariate has cost nobody their row."""

from collections.abc import Iterator

from velab.analysis.wording import Clause, StepWords
from velab.study.phrases import who
from velab.study.reading import Reading
from velab.study.steps.base import Step


class Complete(Step):
    flow = {
        "complete": StepWords(
            "Complete records",
            "A needed value is missing",
            "A covariate, a group, a weight or a vaccine coverage is missing.",
        )
    }

    def narrow(self, reading: Reading) -> None:
        missing = [(column, column.missing) for column in reading.needed]
        reading.selection.keep_known("complete", missing)

    def clauses(self) -> Iterator[Clause]:
        lacking = "rows that" if self.spec.has_totals else "people who"
        yield Clause("missing", f"{lacking} lacked a value that the analysis needed were excluded")

    def assumptions(self) -> Iterator[str]:
        yield f"Leaving out {who(self.spec)} with missing values adds no bias."
