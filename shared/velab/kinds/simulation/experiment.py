"""A simulation's spec, checked and filled in."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np

from velab.arrays import Flags, Floats
from velab.errors import InputError, RunWarning, listing, not_one_of, quote
from velab.job import Context
from velab.kinds.simulation.designs import DESIGNS, Estimator
from velab.kinds.simulation.spec import SimulationSpec, Solve
from velab.kinds.simulation.studies import SIZES
from velab.limits import Limits
from velab.scenarios.boxes import Box, shape_of
from velab.scenarios.distributions import Marginal, even_draws
from velab.scenarios.space import Space
from velab.specs.base import draw_seed
from velab.specs.documents import child

# A search keeps one size's replicates in memory, and gains nothing from more.
MOST_REPLICATES_TO_SOLVE = 10**6
# About what a search costs, in runs at one size.
SEARCH_COST = 20
_PERCENT_WIDTH = 5
_WHOLE_POPULATION = ("population", "controls_per_case")


def whole(name: str, values: Floats) -> Floats:
    """Sizes that come from a range or a distribution are rounded to whole people."""
    return np.rint(values) if name in SIZES else values


class Experiment:
    def __init__(self, spec: SimulationSpec, context: Context) -> None:
        if spec.model not in DESIGNS:
            raise InputError("model", not_one_of(spec.model, "a model to simulate", DESIGNS))
        self.design = design = DESIGNS[spec.model]
        self.space = space = Space(design.model, spec, context)
        _refuse_parts_of_people(spec, space)
        # Each parameter that the spec names, and the section that names it.
        self._given = dict.fromkeys(spec.parameters, "parameters") | {
            name: "grid" if name in spec.grid else "scenarios" for name in space.varied
        }
        self.marginals = {name: self._marginal(spec, name) for name in spec.vary}
        self.warnings = [found.warning for found in self.marginals.values() if found.warning]
        if spec.solve:
            self._check_solve(spec, spec.solve)
        for name in design.needs:
            if name not in self._given:
                meaning = design.model.parameters[name].meaning
                reason = f"missing. A study of {spec.model} needs it. {meaning}"
                raise InputError(f"parameters.{name}", reason)
        self.estimators = self._estimators(spec)
        self.target = design.targets[0] if spec.target is None else spec.target
        if self.target not in design.targets:
            reason = not_one_of(self.target, f"a target of {spec.model}", design.targets)
            raise InputError("target", reason)
        self.targets = {name: x.target or self.target for name, x in self.estimators.items()}
        self.margin = spec.solve.margin if spec.solve else 0.0
        unused = self._unused() if "tested" in self._given else []
        self._check_limits(spec, context.limits)

        self.seed = draw_seed() if spec.seed is None else spec.seed
        self.fixed = {
            name: value
            for name, value in space.fixed.items()
            if self._given.get(name, "parameters") == "parameters"
        }
        self.spec = msgspec.structs.replace(
            space.filled(spec),
            parameters={name: value for name, value in self.fixed.items() if name not in unused},
            estimators=list(self.estimators),
            target=self.target,
            seed=self.seed,
        )

    def _marginal(self, spec: SimulationSpec, name: str) -> Marginal:
        field = child("vary", name)
        parameter = self.design.model.parameter(name, field)
        if earlier := self._given.get(name):
            raise InputError(field, f"{name} is also in {earlier}. Remove it from one of them.")
        self._given[name] = "vary"
        return Marginal(spec.vary[name], parameter, field)

    def _check_solve(self, spec: SimulationSpec, solve: Solve) -> None:
        name = solve.parameter
        self.design.model.parameter(name, "solve.parameter")
        if (solve.power is None) == (solve.ci_width is None):
            raise InputError("solve", "give one goal: either power or ci_width.")
        if (width := solve.ci_width) and width >= _PERCENT_WIDTH:
            reason = f"{quote(width)} is too wide to be a goal. VE is a fraction: write"
            raise InputError("solve.ci_width", f"{reason} {width / 100:g} for {width:g} points.")
        if solve.margin >= 1:
            reason = f"no limit of VE can be above {quote(solve.margin)}. VE is a fraction: write"
            raise InputError("solve.margin", f"{reason} 0.3 for 30%.")
        if (section := self._given.get(name, "parameters")) != "parameters":
            reason = f"{name} is also in {section}. Remove it there, as solve finds its value."
            raise InputError("solve.parameter", reason)
        if name == "population" and "tested" in self._given:
            reason = 'tested is given, so population has no effect. Solve for "tested"'
            raise InputError("solve.parameter", f"{reason}, or remove tested.")
        if spec.keep == "replicates":
            reason = "solve keeps no replicates. Run the size that it finds, without solve."
            raise InputError("keep", reason)
        if spec.replicates > (most := MOST_REPLICATES_TO_SOLVE // self.design.cost):
            reason = f"solve takes at most {most:,}, which finds a size to about {most**-0.5:.1%}."
            raise InputError("replicates", reason)
        self._given[name] = "solve"

    def _estimators(self, spec: SimulationSpec) -> dict[str, Estimator]:
        known = self.design.estimators
        chosen: dict[str, Estimator] = {}
        for i, name in enumerate(spec.estimators or list(known)[:1]):
            field = f"estimators[{i}]"
            if name not in known:
                raise InputError(field, not_one_of(name, f"an estimator of {spec.model}", known))
            if name in chosen:
                raise InputError(field, f"{quote(name)} is listed twice. Keep one.")
            if known[name].needs_population and "tested" in self._given:
                others = listing(k for k, other in known.items() if not other.needs_population)
                reason = f"{quote(name)} needs people who were not tested. Use population"
                raise InputError(field, f"{reason} in place of tested, or choose from: {others}.")
            chosen[name] = known[name]
        return chosen

    def _unused(self) -> list[str]:
        """The defaults that mean nothing in a study sized by `tested`."""
        for name in _WHOLE_POPULATION:
            if section := self._given.get(name):
                reason = "it has no effect, as tested sets the study's size. Remove one of them."
                if section != "parameters":
                    raise InputError(f"{section}.{name}", reason)
                message = f"parameters.{name}: {reason}"
                self.warnings.append(RunWarning("unused_parameter", message))
        return [name for name in _WHOLE_POPULATION if name not in self._given]

    def _check_limits(self, spec: SimulationSpec, limits: Limits) -> None:
        scenarios, estimators = self.space.size, len(self.estimators)
        rows, field = scenarios * estimators, self.space.field
        limits.check("max_stored_rows", rows, field, "rows of results", "Use fewer values.")
        studies = scenarios * spec.replicates * (SEARCH_COST * estimators if spec.solve else 1)
        cost = self.design.cost
        advice = f"A study of {spec.model} counts as {cost}. " * (cost > 1)
        advice += "Use fewer replicates or scenarios."
        limits.check("max_simulated_studies", studies * cost, "replicates", "studies", advice)
        if spec.keep == "replicates":
            advice = 'Set keep to "summary", or use fewer replicates.'
            limits.check("max_stored_rows", rows * spec.replicates, "keep", "stored rows", advice)

    def judged_by(self, estimators: Iterable[str] = ()) -> Iterator[tuple[str, Flags]]:
        """Each target, and which of the `estimators` (by default, all) are judged against it."""
        targets = [self.targets[name] for name in estimators or self.targets]
        for target in dict.fromkeys(targets):
            yield target, np.array(targets) == target

    def expected(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The design's expected counts at these values, as means over whatever `vary` draws."""
        design, draws = self.design, even_draws(self.marginals)
        fixed = {name: np.float64(value) for name, value in self.fixed.items()}
        columns = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        shape = next(iter(columns.values())).shape
        means = np.empty((len(design.expected), *shape))
        for place in np.ndindex(shape):
            terms = design.model.terms(fixed | draws | {k: x[place] for k, x in columns.items()})
            means[:, *place] = [np.mean(getattr(terms, name)) for name in design.expected]
        return dict(zip(design.expected, means, strict=True))

    def varied(self, box: Box) -> Mapping[str, Floats]:
        """The values of `scenarios` and `grid`, one for each scenario of `box` in order."""
        columns, shape = {}, shape_of(box)
        for i, (axis, positions) in enumerate(zip(self.space.axes, box, strict=True)):
            for name, values in axis.columns(positions).items():
                along = whole(name, values).reshape(-1, *[1] * (len(box) - 1 - i))
                columns[name] = np.broadcast_to(along, shape).ravel()
        return columns


def _listed_sizes(spec: SimulationSpec, space: Space) -> Iterator[tuple[str, float]]:
    rows = space.axes[0]
    for name in SIZES:
        if name in spec.parameters:
            yield f"parameters.{name}", spec.parameters[name]
        elif isinstance(values := spec.grid.get(name), list):
            yield from ((f"grid.{name}", value) for value in values)
        elif name in rows.names and name not in spec.grid:
            column = rows.columns(range(rows.length))[name]
            first = (column % 1 > 0).argmax()
            yield f"scenarios[{first}].{name}", float(column[first])


def _refuse_parts_of_people(spec: SimulationSpec, space: Space) -> None:
    for field, value in _listed_sizes(spec, space):
        if value % 1:
            reason = f"{quote(value)} is not a whole number of people. Write {round(value)}."
            raise InputError(field, reason)
