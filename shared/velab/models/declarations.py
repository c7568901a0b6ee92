"""The pieces a model is declared with, and their lazy evaluation.

A model is a subclass of `Formulas`. Each formula is computed when first read and at the shape of
its own inputs, so over a grid it costs one operation per combination of the axes it depends on.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from velab.arrays import ROUNDING, Flags, Floats

Unit = Literal["fraction", "ratio", "count", "money", "weeks"]
T = TypeVar("T")

ALMOST_ONE = 1 + ROUNDING
NOWHERE: Flags = np.zeros((), np.bool_)


class Formulas:
    """Values of a model's parameters, and whatever has been computed from them."""

    # The time that a scenario takes, in scenarios of `tnd`. Chunks and limits follow from it.
    cost: ClassVar[int] = 1
    # The memory that a scenario takes while it is computed, likewise. Blocks follow from it.
    width: ClassVar[int] = 1
    # Advice for names that are not parameters, but that users try.
    hints: ClassVar[Mapping[str, str]] = {}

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


class Formula(Generic[T]):
    """Decorates a formula that other formulas build on."""

    def __init__(self, formula: Callable[[Any], T]) -> None:
        self.formula = formula

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, terms: Formulas, owner: type | None = None) -> T:
        known = terms._known.get(self.name)
        if known is None:
            outer, terms._read = terms._read, set()
            known = terms._known[self.name] = (self.formula(terms), frozenset(terms._read))
            terms._read = outer
        terms._read |= known[1]
        value: T = known[0]
        return value


class Parameter(Formula[Floats]):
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


class Output(Formula[Floats]):
    """Decorates a result. It is not finite where undefined, and `needs` optional parameters."""

    def __init__(self, label: str, meaning: str, unit: Unit, needs: tuple[str, ...] = ()) -> None:
        self.label = label
        self.meaning = meaning
        self.unit = unit
        self.needs = needs

    def __call__(self, formula: Callable[[Any], Floats]) -> "Output":
        self.formula = formula
        return self


class Impossible(Formula[Flags]):
    """Decorates a test for parameters that cannot hold together. There, every output is null."""

    def __init__(self, note: str, needs: tuple[str, ...] = ()) -> None:
        self.note = note
        self.needs = needs

    def __call__(self, formula: Callable[[Any], Flags]) -> "Impossible":
        self.formula = formula
        return self


class Undefined(Formula[Flags]):
    """Decorates a test that explains why some `outputs` are not finite. It nulls nothing itself."""

    def __init__(self, cause: str, *outputs: str) -> None:
        self.cause = cause
        self.outputs = outputs

    def __call__(self, formula: Callable[[Any], Flags]) -> "Undefined":
        self.formula = formula
        return self
