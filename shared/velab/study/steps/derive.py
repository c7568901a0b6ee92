"""New columns from dates. Each is made when another step names it."""

from collections.abc import Iterator

from velab.analysis.wording import Clause
from velab.errors import Check
from velab.study.phrases import named
from velab.study.reading import Reading
from velab.study.spec import Derived
from velab.study.steps.base import Step
from velab.words import series


class Derive(Step):
    fields = ("derive",)

    def checks(self) -> Iterator[Check]:
        for name, derived in self.spec.derive.items():
            is_unclear = bool(derived.years_from) == bool(derived.days_from)
            yield f"derive.{name}", is_unclear, "give either years_from or days_from."

    def read(self, reading: Reading) -> None:
        for name, derived in self.spec.derive.items():
            with reading.faults:
                if derived.years_from or derived.days_from:
                    reading.columns.ends(name, derived)

    def clauses(self) -> Iterator[Clause]:
        if self.spec.derive:
            yield Clause("derive", series([self._words(*x) for x in self.spec.derive.items()]))

    def _words(self, name: str, derived: Derived) -> str:
        spec = self.spec
        unit = "completed years" if derived.years_from else "days"
        return (
            f"the variable {named(spec, name)} was the number of {unit} from "
            f"{named(spec, derived.years_from or derived.days_from)} to {named(spec, derived.to)}"
        )
