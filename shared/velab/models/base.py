"""A model: its declarations, the checks they imply, and evaluation on scalars and arrays."""

import math
from collections.abc import Collection, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from velab.errors import InputError, not_one_of, quote
from velab.models import notes
from velab.models.terms import (
    Flags,
    Floats,
    Impossible,
    Output,
    Parameter,
    Terms,
    Undefined,
    Unit,
)

D = TypeVar("D")


class ParameterInfo(msgspec.Struct, frozen=True):
    """An input. The range includes its ends, and null is no limit. With no default: optional."""

    name: str
    label: str
    meaning: str
    unit: Unit
    minimum: float | None
    maximum: float | None
    default: float | None


class OutputInfo(msgspec.Struct, frozen=True):
    """A result. `needs` lists the optional parameters without which it is left out."""

    name: str
    label: str
    meaning: str
    unit: Unit
    needs: list[str]


class ModelInfo(msgspec.Struct, frozen=True):
    """What a model takes and gives."""

    name: str
    summary: str
    parameters: list[ParameterInfo]
    outputs: list[OutputInfo]


class Evaluation(SimpleNamespace):
    """A model's outputs as attributes: floats, or arrays if any parameter was one.

    A null output is NaN, and `note` says why; elsewhere `note` is None.
    """

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(not_one_of(name, "an output for the parameters given", vars(self)))


class Model:
    """A model, made from the declarations in a subclass of `Terms`."""

    def __init__(self, name: str, summary: str, terms: type[Terms]) -> None:
        self.name = name
        self.summary = summary
        self.terms = terms
        self.parameters = self._declared(Parameter)
        self.outputs = self._declared(Output)
        self.defaults = {k: p.default for k, p in self.parameters.items() if p.default is not None}
        self.rules = self._declared(Impossible).values()
        self._undefined = self._declared(Undefined).values()

    def _declared(self, kind: type[D]) -> dict[str, D]:
        declared = {k: item for base in self.terms.__mro__[::-1] for k, item in vars(base).items()}
        return {name: item for name, item in declared.items() if isinstance(item, kind)}

    def __repr__(self) -> str:
        return f"<velab model {self.name}: {self.summary}>"

    def describe(self) -> ModelInfo:
        """The model's parameters and outputs."""
        parameters = [
            ParameterInfo(name, p.label, p.meaning, p.unit, p.minimum, p.maximum, p.default)
            for name, p in self.parameters.items()
        ]
        outputs = [
            OutputInfo(name, output.label, output.meaning, output.unit, list(output.needs))
            for name, output in self.outputs.items()
        ]
        return ModelInfo(self.name, self.summary, parameters, outputs)

    def evaluate(self, /, **parameters: ArrayLike | None) -> Evaluation:
        """Every output, for numbers or for arrays that broadcast together.

        Parameters left out take their defaults. Raises `InputError` for an unknown name or a
        value outside its range.
        """
        values: dict[str, Any] = {name: np.float64(value) for name, value in self.defaults.items()}
        shape: tuple[int, ...] = ()
        for name, given in parameters.items():
            if self.parameter(name, name).default is None and given is None:
                continue
            values[name] = array = self._checked_array(name, given)
            try:
                shape = np.broadcast_shapes(shape, array.shape)
            except ValueError:
                reason = f"its shape {array.shape} does not broadcast with the others' {shape}."
                raise InputError(name, reason) from None

        terms, names = self.terms(values), self.choose_outputs(None, values)
        with np.errstate(all="ignore"):
            impossible = {rule.note: flags for rule, flags in self.impossible(terms)}
            undefined = {k: flags for name in names for k, flags in self.undefined(terms, name)}
            outputs = {name: getattr(terms, name) + 0.0 for name in names}
        anywhere = notes.either(impossible.values())
        columns: dict[str, Any] = {
            name: notes.nulled(np.where(np.isfinite(output), output, np.nan), anywhere)
            for name, output in outputs.items()
        }
        codes, texts = notes.encode(impossible, undefined)
        columns["note"] = np.array(texts, object)[codes]
        spread = {name: np.broadcast_to(column, shape) for name, column in columns.items()}
        return Evaluation(**{name: c.copy() if shape else c.item() for name, c in spread.items()})

    def _checked_array(self, name: str, given: ArrayLike | None) -> Floats:
        try:
            array = np.asarray(given)
        except ValueError:
            raise InputError(name, "its rows differ in length. Give a rectangular array.") from None
        if array.dtype.kind not in "iuf" or np.ma.is_masked(given):
            raise InputError(name, f"{quote(given)} is not a number or an array of numbers.")
        if array.size:
            self.check(name, float(array.min()), name)
            self.check(name, float(array.max()), name)
        return array.astype(np.float64)[()]

    def parameter(self, name: str, field: str) -> Parameter:
        """The parameter that the user named at `field`."""
        if name not in self.parameters:
            reason = not_one_of(name, f"a parameter of {self.name}", self.parameters)
            raise InputError(field, reason)
        return self.parameters[name]

    def check(self, name: str, value: float, field: str) -> None:
        """Refuse an unknown parameter, or a value outside its range."""
        parameter = self.parameter(name, field)
        if not math.isfinite(value):
            raise InputError(field, f"{value} is not a finite number. Give a number, such as 0.5.")
        if parameter.minimum is not None and value < parameter.minimum:
            least = quote(parameter.minimum)
            raise InputError(field, f"{quote(value)} is below {least}. Give {least} or more.")
        if parameter.maximum is not None and value > parameter.maximum:
            most = quote(parameter.maximum)
            advice = f"Give {most} or less."
            if parameter.unit == "fraction" and 1.001 < value <= 100:
                advice = f"{parameter.label} is a fraction: write {value / 100:g} for {value:g}%."
            raise InputError(field, f"{quote(value)} is above {most}. {advice}")

    def choose_outputs(self, asked: Sequence[str] | None, given: Collection[str]) -> list[str]:
        """The outputs `asked` for, or by default all that the `given` parameters allow."""
        if asked is None:
            return [k for k, out in self.outputs.items() if all(n in given for n in out.needs)]
        for i, name in enumerate(asked):
            field = f"outputs[{i}]"
            if name not in self.outputs:
                raise InputError(field, not_one_of(name, f"an output of {self.name}", self.outputs))
            if name in asked[:i]:
                raise InputError(field, f"{quote(name)} is listed twice. Keep one.")
            if missing := [need for need in self.outputs[name].needs if need not in given]:
                needs = " and ".join(missing)
                raise InputError(field, f"{quote(name)} needs {needs}. Add {needs} to parameters.")
        return list(asked)

    def impossible(self, terms: Terms) -> Iterator[tuple[Impossible, Flags]]:
        """The rules that some scenario breaks, and where."""
        for rule in self.rules:
            if not rule.needs or all(need in terms for need in rule.needs):
                flags = rule.__get__(terms)
                if np.count_nonzero(flags):
                    yield rule, flags

    def undefined(self, terms: Terms, output: str) -> Iterator[tuple[str, Flags]]:
        """Where `output` is not finite, split by the note that explains it."""
        finite = np.isfinite(getattr(terms, output))
        if finite.all():
            return
        left = ~finite
        for rule in self._undefined:
            if output in rule.outputs and (flags := left & rule.__get__(terms)).any():
                yield f"{output} is undefined: {rule.cause}.", flags
                left = left & ~flags
        if left.any():
            yield f"{output} is undefined: {notes.OUT_OF_RANGE}.", left
