"""A model: its declarations, the checks they imply, and evaluation on scalars and arrays."""

import inspect
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from velab.arrays import Flags, Floats
from velab.errors import InputError, not_one_of, quote
from velab.models import notes
from velab.models.declarations import Formulas, Impossible, Output, Parameter, Undefined, Unit

D = TypeVar("D")

# The scenarios of `tnd` whose terms fit in the processor's cache.
BLOCK_SCENARIOS = 2**18


class ParameterInfo(msgspec.Struct, frozen=True):
    """An input of a model. Its range includes both ends."""

    name: Annotated[str, msgspec.Meta(description="A spec calls the parameter this.")]
    label: Annotated[str, msgspec.Meta(description="Reports and pages call it this.")]
    meaning: Annotated[str, msgspec.Meta(description="This says what it stands for.")]
    unit: Annotated[Unit, msgspec.Meta(description="Its values are in this unit.")]
    minimum: Annotated[
        float | None, msgspec.Meta(description="No smaller value is allowed. Null means no bound.")
    ]
    maximum: Annotated[
        float | None, msgspec.Meta(description="No greater value is allowed. Null means no bound.")
    ]
    default: Annotated[
        float | None,
        msgspec.Meta(
            description="It has this value unless one is given. With null, it is optional."
        ),
    ]


class OutputInfo(msgspec.Struct, frozen=True):
    """A result of a model."""

    name: Annotated[str, msgspec.Meta(description="A spec and the tables call the output this.")]
    label: Annotated[str, msgspec.Meta(description="Reports and pages call it this.")]
    meaning: Annotated[str, msgspec.Meta(description="This says what it stands for.")]
    unit: Annotated[Unit, msgspec.Meta(description="Its values are in this unit.")]
    needs: Annotated[
        list[str],
        msgspec.Meta(description="It is computed only if these optional parameters are given."),
    ]


class ModelInfo(msgspec.Struct, frozen=True):
    """What a model takes and gives."""

    name: Annotated[str, msgspec.Meta(description="Give this as a spec's `model`.")]
    summary: Annotated[str, msgspec.Meta(description="This says what the model is for.")]
    parameters: Annotated[
        list[ParameterInfo], msgspec.Meta(description="The model takes these parameters.")
    ]
    outputs: Annotated[list[OutputInfo], msgspec.Meta(description="The model gives these outputs.")]
    cost: Annotated[
        int,
        msgspec.Meta(
            description="One scenario counts this many times towards the largest size of a run."
        ),
    ] = 1


class Evaluation(SimpleNamespace):
    """A model's outputs as attributes: floats, or arrays if any parameter was one.

    A null output is NaN, and `note` says why; elsewhere `note` is None.
    """

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(not_one_of(name, "an output for the parameters given", vars(self)))


class Model:
    """A model, made from the declarations in a subclass of `Formulas`."""

    def __init__(self, name: str, summary: str, terms: type[Formulas]) -> None:
        self.name = name
        self.summary = summary
        self.terms = terms
        self.cost = terms.cost
        self.block = BLOCK_SCENARIOS // terms.width
        self.parameters = self._declared(Parameter)
        self.outputs = self._declared(Output)
        self.defaults = {k: p.default for k, p in self.parameters.items() if p.default is not None}
        self.rules = self._declared(Impossible).values()
        self._undefined = self._declared(Undefined).values()
        self._name_keywords()

    def _name_keywords(self) -> None:
        """Give this model's `evaluate` a signature and a help text of its own."""
        general = self.evaluate
        evaluate = partial(general)
        keyword = inspect.Parameter.KEYWORD_ONLY
        keywords = [
            inspect.Parameter(k, keyword, default=p.default) for k, p in self.parameters.items()
        ]
        vars(evaluate)["__signature__"] = inspect.Signature(keywords)
        lines = [inspect.getdoc(general), "", "Parameters:"]
        lines += [f"    {name}: {x.meaning}" for name, x in self.parameters.items()]
        lines += ["", "Outputs:", *(f"    {name}: {x.meaning}" for name, x in self.outputs.items())]
        evaluate.__doc__ = "\n".join(map(str, lines))
        vars(self)["evaluate"] = evaluate

    def _declared(self, kind: type[D]) -> dict[str, D]:
        declared = {k: item for base in self.terms.__mro__[::-1] for k, item in vars(base).items()}
        return {name: item for name, item in declared.items() if isinstance(item, kind)}

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.name, self.summary, self.terms)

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
        return ModelInfo(self.name, self.summary, parameters, outputs, self.cost)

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

        names = self.choose_outputs(None, values)
        if self.terms.width == 1 or math.prod(shape) <= self.block:
            columns = self._evaluated(values, names, shape)
        else:
            flat = {k: np.broadcast_to(x, shape).ravel() for k, x in values.items() if x.ndim}
            parts = [self._evaluated(values | x, names, (n,)) for x, n in self.blocks(flat)]
            columns = {k: np.concatenate([x[k] for x in parts]).reshape(shape) for k in parts[0]}
        return Evaluation(**{name: c.copy() if shape else c.item() for name, c in columns.items()})

    def blocks(self, columns: Mapping[str, Floats]) -> Iterator[tuple[dict[str, Floats], int]]:
        """Columns of one length, cut into stretches that fit in memory, each with its length."""
        length = len(next(iter(columns.values())))
        for start in range(0, length, self.block):
            stop = min(start + self.block, length)
            yield {name: column[start:stop] for name, column in columns.items()}, stop - start

    def _evaluated(
        self, values: Mapping[str, Any], names: Sequence[str], shape: tuple[int, ...]
    ) -> dict[str, Any]:
        terms = self.terms(values)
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
        return {name: np.broadcast_to(column, shape) for name, column in columns.items()}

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
            raise InputError(field, f"{reason} {self.terms.hints.get(name, '')}".rstrip())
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

    def impossible(self, terms: Formulas) -> Iterator[tuple[Impossible, Flags]]:
        """The rules that some scenario breaks, and where."""
        for rule in self.rules:
            if not rule.needs or all(need in terms for need in rule.needs):
                flags = rule.__get__(terms)
                if np.count_nonzero(flags):
                    yield rule, flags

    def undefined(self, terms: Formulas, output: str) -> Iterator[tuple[str, Flags]]:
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
