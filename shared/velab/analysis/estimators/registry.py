"""The methods that a spec can name. A new method is one class and one entry here."""

from velab.analysis.estimators.base import Method
from velab.analysis.estimators.conditional import ConditionalRegression
from velab.analysis.estimators.cox import CoxRegression
from velab.analysis.estimators.logistic import FirthRegression, LogisticRegression
from velab.analysis.estimators.mantel_haenszel import MantelHaenszel
from velab.analysis.estimators.poisson import PoissonRegression

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        LogisticRegression,
        FirthRegression,
        ConditionalRegression,
        MantelHaenszel,
        CoxRegression,
        PoissonRegression,
    )
}


def methods_for(design: str, totals: bool = False) -> list[type[Method]]:
    """The first is the default. `totals` asks for those that take a table of totals."""
    methods = [method for method in METHODS.values() if design in method.designs]
    return [x for x in methods if "totals" in x.roles] if totals else methods
