"""A sample of parameter values, any stretch of which can be drawn on its own."""

import warnings
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np

from velab.arrays import Floats
from velab.errors import InputError, RunWarning
from velab.kinds.sweep.spec import Sample
from velab.limits import Limits
from velab.models.base import Model
from velab.scenarios.distributions import Marginal
from velab.specs.documents import child

# Points are drawn a page at a time, so they do not depend on how the run is cut into chunks.
PAGE = 2**15
CACHED_PAGES = 4
# A Latin hypercube is one permutation per parameter, which has to be held whole.
_MOST_HYPERCUBE_VALUES = 2**23


class SampleAxis:
    """An axis of `n` points. Sobol indices need a second, independent sample: number 1."""

    def __init__(self, model: Model, sample: Sample, seed: int, limits: Limits) -> None:
        self.names = tuple(sample.distributions)
        self.length = sample.n
        self._method, self._seed = sample.method, seed
        limits.check("max_axis_values", sample.n, "sample.n", "points", "Use fewer.")
        most = _MOST_HYPERCUBE_VALUES // len(self.names)
        if sample.method == "lhs" and sample.n > most:
            reason = f"a Latin hypercube of these parameters holds {most:,} points at most."
            raise InputError("sample.n", f'{reason} Use fewer, or the method "sobol".')
        self._marginals = {}
        for name, distribution in sample.distributions.items():
            field = child("sample.distributions", name)
            self._marginals[name] = Marginal(distribution, model.parameter(name, field), field)
        self.warnings = [m.warning for m in self._marginals.values() if m.warning]
        if sample.method == "sobol" and sample.n.bit_count() != 1:
            better = 2 ** sample.n.bit_length()
            message = f"A Sobol sample is most even when n is a power of 2, such as {better:,}."
            self.warnings.append(RunWarning("uneven_sample", message))
        self._page = lru_cache(2 * (CACHED_PAGES + 1))(self._draw_page)
        self._hypercube = cache(self._draw_hypercube)

    def columns(self, positions: range, which: int = 0) -> Mapping[str, Floats]:
        pieces = [
            self._page(page, which)[
                :, max(positions.start - page * PAGE, 0) : positions.stop - page * PAGE
            ]
            for page in range(positions.start // PAGE, (positions.stop - 1) // PAGE + 1)
        ]
        return dict(zip(self.names, np.hstack(pieces), strict=True))

    def _draw_page(self, page: int, which: int) -> Floats:
        shares = self._shares(range(self.length)[page * PAGE : (page + 1) * PAGE], which)
        return np.array(list(map(Marginal.quantile, self._marginals.values(), shares)))

    def _shares(self, positions: range, which: int) -> Floats:
        """Uniform values, a row per parameter."""
        from scipy.stats import qmc

        count = len(self.names)
        if self._method == "random":
            return self._generator(which, positions.start).random((count, len(positions)))
        if self._method == "lhs":
            return self._hypercube(which)[:, positions.start : positions.stop]
        sequence = qmc.Sobol(2 * count, rng=self._generator())
        if positions.start:
            sequence.fast_forward(positions.start)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # See `warnings`.
            points = sequence.random(len(positions))
        # Half a step of its 30-bit grid keeps a point off 0, where a normal has no quantile.
        return points.T[which * count : (which + 1) * count] + 2.0**-31

    def _draw_hypercube(self, which: int) -> Floats:
        from scipy.stats import qmc

        shares = np.empty((len(self.names), self.length))
        for i, row in enumerate(shares):
            row[:] = qmc.LatinHypercube(1, rng=self._generator(which, i)).random(self.length)[:, 0]
        return shares

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
