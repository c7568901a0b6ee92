"""A finished simulation, and the rows that its report shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Floats
from velab.kinds.simulation.columns import of_parameter
from velab.kinds.simulation.designs import DESIGNS
from velab.kinds.simulation.experiment import SEARCH_COST
from velab.kinds.simulation.job import BOX_SCENARIOS, BOX_STUDIES
from velab.kinds.simulation.studies import SIZES
from velab.report.scenarios.grid import View, arrays, dimensions_of
from velab.report.scenarios.subjects import AVERTED, CEILING, quantities_of, subject_of
from velab.report.scenarios.yardsticks import computed
from velab.report.simulation.estimators import WANING, label_of
from velab.report.source import Source
from velab.scenarios.distributions import Distribution, Marginal, even_draws
from velab.specs.convert import convert

Values = dict[str, NDArray[Any]]

# However short its stored parts are, a small run is drawn whole.
_LEAST_PART = 8
_MOST_POSITIONS = 20
_MOST_ROWS_READ = 2**18
_MOST_PARTS_READ = 2**11
_MOST_ROWS_LISTED = 100
# With `vary`, a ceiling takes some thousands of draws in each scenario.
_MOST_AVERAGED = 2**9


class SimulationRun:
    """Three sets of the columns of `results`.

    The figures' `values` are panels by positions by estimators. The summary's `every` and the
    tables' `listed` are scenarios by estimators. `where` says so if `every` is only a part.
    """

    def __init__(self, source: Source) -> None:
        self.spec = spec = source.spec
        self.design = design = DESIGNS[spec["model"]]
        self.model = model = design.model
        self.subject, self.quantities = subject_of(model), quantities_of(model)
        self.solve = spec.get("solve") or {}
        self.margin: float = self.solve.get("margin", 0)
        self.estimators = list(map(label_of, spec["estimators"]))
        self.targets = [design.estimators[k].target or spec["target"] for k in spec["estimators"]]
        self.of_waning = [name == WANING for name in spec["estimators"]]
        results, each = source.tables["results"], len(self.estimators)
        self.size = results.num_rows // each
        columns = results.slice(0, 1).column_names
        parameters = {of_parameter(name): name for name in model.parameters}
        axes = dimensions_of(model, spec, self.size, [parameters.get(k, "") for k in columns])
        varying = [i for i, axis in enumerate(axes) if axis.count > 1]
        varying.sort(key=lambda i: axes[i].values is None or axes[i].names[0] not in SIZES)
        along, panels, *_ = [*varying, None, None]
        most = 6 if panels is None or axes[panels].count <= 6 else 3
        cost = spec["replicates"] * design.cost * (SEARCH_COST if self.solve else 1)
        part = max(min(BOX_STUDIES // cost, BOX_SCENARIOS) // 2, _LEAST_PART)
        view = View.of(model, axes, (panels, most), (along, _MOST_POSITIONS))
        self.view = view = view.within(part)
        self.varied = [name for axis in axes for name in axis.names]

        is_whole = results.num_rows <= _MOST_ROWS_READ and self.size <= part * _MOST_PARTS_READ
        shown = np.unique(view.scenarios)
        read = np.arange(self.size) if is_whole else shown
        table = results.take((read[:, None] * each + np.arange(each)).ravel())
        self.every = arrays(table, (len(read), each))
        if self.solve and design.expected:
            # Whole patients, who add up to the size.
            first, second = design.expected
            self.every[first] = self.every[first].round()
            self.every[second] = self.every[self.solve["parameter"]] - self.every[first]
        self.where = " in the scenarios shown" * (len(read) < self.size)
        self.values = _only(self.every, np.searchsorted(read, view.scenarios))
        listed = read if len(read) * each <= _MOST_ROWS_LISTED else shown
        self.listed = _only(self.every, np.searchsorted(read, listed[: _MOST_ROWS_LISTED // each]))

    def parameters(self, values: Values) -> dict[str, Floats]:
        """The varied parameters, without the axis of estimators."""
        return {name: values[of_parameter(name)][..., 0] for name in self.varied}

    def yardsticks(self, values: Values) -> dict[str, Floats]:
        """The ceiling and what is averted, with the draws of `vary` in place of the estimators."""
        parameters: dict[str, Any] = dict(self.spec["parameters"])
        parameters |= {name: x[..., None] for name, x in self.parameters(values).items()}
        vary = convert(self.spec["vary"], dict[str, Distribution])
        parameters |= even_draws(
            {name: Marginal(x, self.model.parameters[name], name) for name, x in vary.items()}
        )
        found, zeros = computed(self.model, parameters), np.zeros_like(values["truth"][..., :1])
        return {name: found[name] + zeros for name in (CEILING, *AVERTED[:2]) if name in found}

    def mean_yardsticks(self) -> tuple[Mapping[str, Floats], str]:
        """For the summary, with the words that say which scenarios they are for."""
        is_costly = self.spec["vary"] and len(self.every["truth"]) > _MOST_AVERAGED
        found = self.yardsticks(self.values if is_costly else self.every)
        where = " in the scenarios shown" if is_costly else self.where
        means = {name: mean_of_draws(values) for name, values in found.items()}
        return means, where + " on average" * bool(self.spec["vary"])


def _only(values: Values, rows: NDArray[np.intp]) -> Values:
    return {name: column[rows] for name, column in values.items()}


def mean_of_draws(values: Floats) -> Floats:
    known = np.isfinite(values)
    with np.errstate(all="ignore"):
        mean: Floats = values.sum(-1, where=known) / known.sum(-1)
    return mean
