"""A finished simulation, and the rows that its report shows."""

from typing import Any

import numpy as np

from velab.models.terms import Floats
from velab.report import words
from velab.report.scenarios.grid import View, arrays, dimensions_of
from velab.report.scenarios.subjects import AVERTED, CEILING, computed, quantities_of, subject_of
from velab.report.source import Source
from velab.scenarios.distributions import Distribution, Marginal
from velab.simulation.designs import DESIGNS
from velab.simulation.experiment import SEARCH_COST
from velab.simulation.job import BOX_SCENARIOS, BOX_STUDIES
from velab.simulation.studies import SIZES
from velab.specs.convert import convert

# However short its stored parts are, a small run is read whole.
_LEAST_PART = 8
_MOST_POSITIONS = 20
_DRAWS = 2048
_ESTIMATORS = {
    "tnd_crude": "Test-negative, crude",
    "tnd_adjusted": "Test-negative, adjusted",
    "tnd_mantel_haenszel": "Test-negative, Mantel-Haenszel",
    "tnd_corrected": "Test-negative, corrected",
    "case_control": "Case-control",
    "zhang_yu": "Zhang-Yu conversion",
}


class Simulation:
    """Each of `values` is panels by positions by estimators."""

    def __init__(self, source: Source) -> None:
        self.spec = spec = source.spec
        self.model = model = DESIGNS[spec["model"]].model
        self.subject, self.quantities = subject_of(model), quantities_of(model)
        self.target = self.quantities[spec["target"]]
        self.solve = spec.get("solve") or {}
        self.estimators = [
            _ESTIMATORS.get(name) or words.capital(name.replace("_", " "))
            for name in spec["estimators"]
        ]
        results, each = source.tables["results"], len(self.estimators)
        self.size = results.num_rows // each
        axes = dimensions_of(model, spec, self.size, results.slice(0, 1).column_names)
        varying = [i for i, axis in enumerate(axes) if axis.count > 1]
        varying.sort(key=lambda i: axes[i].values is None or axes[i].names[0] not in SIZES)
        along, panels, *_ = [*varying, None, None]
        most = 6 if panels is None or axes[panels].count <= 6 else 3
        cost = spec["replicates"] * (SEARCH_COST if self.solve else 1)
        part = max(min(BOX_STUDIES // cost, BOX_SCENARIOS) // 2, _LEAST_PART)
        view = View.of(model, axes, (panels, most), (along, _MOST_POSITIONS))
        self.view = view = view.within(part)
        rows = view.scenarios[..., None] * each + np.arange(each)
        self.values = arrays(results.take(rows.ravel()), rows.shape)
        self.varied = [name for axis in axes for name in axis.names]
        self.by_scenario = {name: self.values[name][..., 0] for name in self.varied}
        self.yardsticks = self._yardsticks() if self.subject.ceiling else {}
        self.where = " in the scenarios shown" * (view.scenarios.size < self.size)

    def _yardsticks(self) -> dict[str, Floats]:
        """The ceiling and what is averted, as panels by positions by draws of `vary`."""
        parameters: dict[str, Any] = dict(self.spec["parameters"])
        parameters |= {name: values[..., None] for name, values in self.by_scenario.items()}
        shares, generator = (np.arange(_DRAWS) + 0.5) / _DRAWS, np.random.default_rng(0)
        for name, given in convert(self.spec["vary"], dict[str, Distribution]).items():
            marginal = Marginal(given, self.model.parameters[name], name)
            parameters[name] = marginal.quantile(generator.permutation(shares))
        found, zeros = computed(self.model, parameters), np.zeros((*self.view.shape, 1))
        return {name: found[name] + zeros for name in (CEILING, *AVERTED[:2]) if name in found}


def mean_of_draws(values: Floats) -> Floats:
    known = np.isfinite(values)
    with np.errstate(all="ignore"):
        mean: Floats = values.sum(-1, where=known) / known.sum(-1)
    return mean
