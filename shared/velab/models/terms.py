"""The pieces a model is declared with, and their lazy evaluation.

A model is a subclass of `Terms`. Each formula is computed when first read and at the shape of
its own inputs, so over a grid it costs one operation per combination of the axes it depends on.
"""

from collections.abc import Callable, Mapping
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Unit = Literal["fraction", "ratio", "count", "money"]
T = TypeVar("T")

# A probability this little above 1 is 1: in binary, 0.2 * 3 / 0.6 is not exactly 1.
ROUNDING = 1e-12
ALMOST_ONE = 1 + ROUNDING
NOWHERE: Flags = np.zeros((), np.bool_)


class Terms:
    """Values of a model's parameters, and whatever has been computed from them."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        # Each value is kept with the names of the parameters it was computed from.
        self._known: dict[str, tuple[Any, frozenset[str]]] = {}
        self._read: set[str] = set()
        self.update(values)

    def update(self, values: Mapping[str, Any]) -> None:
        """Set some parameters. What does not depend on them stays computed."""
        changed = values.keys()
        self._known = {k: known for k, known in self._known.items() if known[1].isdisjoint(changed)}
        for name, value in values.items():
            self._known[name] = (value, frozenset((name,)))

    def __contains__(self, name: str) -> bool:
        return name in self._known

    def inputs(self, name: str) -> frozenset[str]:
        """The parameters that the term `name`, already read, was computed from."""
        return self._known[name][1]


class Term(Generic[T]):
    """Decorates a formula that other formulas build on."""

    def __init__(self, formula: Callable[[Any], T]) -> None:
        self.formula = formula

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, terms: Terms, owner: type | None = None) -> T:
        known = terms._known.get(self.name)
        if known is None:
            outer, terms._read = terms._read, set()
            known = terms._known[self.name] = (self.formula(terms), frozenset(terms._read))
            terms._read = outer
        terms._read |= known[1]
        value: T = known[0]
        return value


class Parameter(Term[Floats]):
    """An input. With no `default` it is optional. The range includes its ends."""

    def __init__(
        self,
        label: str,
        meaning: str,
        unit: Unit,
        *,
        default: float | None,
        minimum: float | None = 0.0,
        maximum: float | None = None,
    ) -> None:
        self.label = label
        self.meaning = meaning
        self.unit = unit
        self.default = None if default is None else float(default)
        self.minimum = minimum
        self.maximum = maximum


def probability(label: str, meaning: str, default: float | None) -> Parameter:
    return Parameter(label, meaning, "fraction", default=default, maximum=1.0)


def effectiveness(label: str, meaning: str, default: float) -> Parameter:
    return Parameter(label, meaning, "fraction", default=default, minimum=None, maximum=1.0)


def ratio(label: str, meaning: str, default: float = 1.0) -> Parameter:
    return Parameter(label, meaning, "ratio", default=default)


class Output(Term[Floats]):
    """Decorates a result. It is not finite where undefined, and `needs` optional parameters."""

    def __init__(self, label: str, meaning: str, unit: Unit, needs: tuple[str, ...] = ()) -> None:
        self.label = label
        self.meaning = meaning
        self.unit = unit
        self.needs = needs

    def __call__(self, formula: Callable[[Any], Floats]) -> "Output":
        self.formula = formula
        return self


class Impossible(Term[Flags]):
    """Decorates a test for parameters that cannot hold together. There, every output is null."""

    def __init__(self, note: str, needs: tuple[str, ...] = ()) -> None:
        self.note = note
        self.needs = needs

    def __call__(self, formula: Callable[[Any], Flags]) -> "Impossible":
        self.formula = formula
        return self


class Undefined(Term[Flags]):
    """Decorates a test that explains why some `outputs` are not finite. It nulls nothing itself."""

    def __init__(self, cause: str, *outputs: str) -> None:
        self.cause = cause
        self.outputs = outputs

    def __call__(self, formula: Callable[[Any], Flags]) -> "Undefined":
        self.formula = formula
        return self
