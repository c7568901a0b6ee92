"""The smallest study that reaches a goal, for many scenarios at once.

Sizes double from 1 until one reaches the goal, and the last gap is then halved. Coming from
below finds the first crossing even where power falls again later. Small pilots turn away most
sizes, so an unreachable goal costs little.
"""

import math
from collections.abc import Mapping
from itertools import count

import numpy as np

from velab.arrays import Flags, Floats
from velab.kinds.simulation.batches import Batches
from velab.kinds.simulation.experiment import Experiment
from velab.kinds.simulation.measures import MOST_FAILED, Measures, measure
from velab.kinds.simulation.spec import Solve
from velab.kinds.simulation.tally import Tally

PILOTS = (2**8, 2**12, 2**16)
# A pilot turns a size away only if it falls short by this many standard errors.
_DOUBT = 5
# Monte Carlo error moves a size by about 1 / sqrt(replicates) of itself. Halving ends well below.
_RESOLUTION = 0.1


def _judged(goal: Solve, found: Measures, replicates: int, doubt: float) -> tuple[Flags, Flags]:
    """Which scenarios reach the power or the width, and which have enough studies with limits."""

    def least(share: float) -> float:
        return share - doubt * (math.sqrt(share * (1 - share) / replicates) + 1 / replicates)

    if goal.ci_width is None:
        return found["power"] >= least(goal.power or 0), np.ones(len(found["power"]), np.bool_)
    # The few tiny studies that have limits can have deceptively narrow ones.
    enough = found["bounded"] / found["possible"] >= least(1 - MOST_FAILED)
    margin = doubt * found["ci_width_mcse"] if doubt else 0
    return found["ci_width"] - margin <= goal.ci_width, enough


def smallest_size(
    experiment: Experiment,
    goal: Solve,
    estimator: str,
    varied: Mapping[str, Floats],
    scenarios: int,
    key: int,
) -> Measures:
    """The measures at the size found, which is under `size`.

    Where no size reaches the goal, `size` is NaN and the measures are those at the maximum.
    `set_by_limits` is 1 where a smaller study was narrow enough, but too often lacked a limit.
    """
    replicates = experiment.spec.replicates
    pilots = [pilot for pilot in PILOTS if 2 * pilot <= replicates]
    short, enough = np.zeros(scenarios), np.full(scenarios, np.inf)
    best: Measures = {}
    set_by_limits = np.zeros(scenarios)
    for step in count():
        rising = np.isinf(enough)
        gap = np.maximum(enough * _RESOLUTION / math.sqrt(replicates), 1)
        searching = np.where(rising, short < goal.maximum, enough - short > gap)
        if not searching.any():
            break
        sizes = np.where(rising, np.clip(2 * short, 1, goal.maximum), (short + enough) // 2)
        values = {**varied, goal.parameter: sizes}
        left, reached = np.flatnonzero(searching), np.zeros(scenarios, np.bool_)
        for n in (*pilots, replicates):
            if not left.size:
                break
            chosen = {name: column[left] for name, column in values.items()}
            found = _trial(experiment, estimator, chosen, (left.size, n), (key, step, n))
            meets_goal, has_limits = _judged(goal, found, n, _DOUBT if n < replicates else 0)
            passed = meets_goal & has_limits
            # Each size that fails is larger than the last one that failed.
            set_by_limits[left[~passed]] = meets_goal[~passed]
            kept = passed | (sizes[left] == goal.maximum)
            if n == replicates:
                reached[left] = passed
                for name, column in found.items():
                    best.setdefault(name, np.empty(scenarios))[left[kept]] = column[kept]
            left = left[kept]
        short = np.where(searching & ~reached, sizes, short)
        enough = np.where(reached, sizes, enough)
    sizes = np.where(np.isinf(enough), np.nan, enough)
    return best | {"size": sizes, "set_by_limits": set_by_limits * np.isfinite(enough)}


def _trial(
    experiment: Experiment,
    estimator: str,
    varied: Mapping[str, Floats],
    shape: tuple[int, int],
    key: tuple[int, ...],
) -> Measures:
    batches, tally = Batches(experiment, varied, shape, key), Tally(experiment, estimator, shape)
    for batch in batches.analysed(batches.numbers, [estimator]):
        tally.add(batch)
    return measure(tally.totals(), shape[1])
