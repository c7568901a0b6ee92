"""Simulated studies with adjusted fits, in the library on one core.

Run as `python -m benchmarks.simulation_library`. Times are CPU time, the best of three taken in
turns. velab's include the draws, the fits and every measure. The GLM loops are given their counts,
as four binomial rows a study. Memory is the peak that Python and NumPy allocate.
"""

import shutil
import subprocess
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import velab
from benchmarks.stack import cpu_seconds, verdict
from velab.stats.batched_logistic import adjusted_odds_ratio
from velab.stats.ratios import TwoByTwo

STUDIES = 2**20
LOOPED = 500
# The default model's patients per 100,000: each cell of the table, at low and high awareness.
CELLS = np.array([81, 324, 243, 162, 336, 1344, 504, 336]) / 10**5
DESIGN = np.array([[1, 1, 0], [1, 1, 1], [1, 0, 0], [1, 0, 1]], float)
R_LOOP = """
counts <- as.matrix(read.table(file("stdin")))
vaccinated <- c(1, 1, 0, 0); aware <- c(0, 1, 0, 1)
fit <- function(n) summary(glm(matrix(n, 4) ~ vaccinated + aware, binomial))$coefficients[2, 1:2]
invisible(fit(counts[1, ]))
cat(sum(system.time(apply(counts, 1, fit))[1:2]))
"""


def simulation_spec(replicates: int) -> dict[str, Any]:
    return {
        "kind": "simulation",
        "model": "tnd",
        "estimators": ["tnd_adjusted"],
        "replicates": replicates,
        "seed": 1,
    }


def draw(generator: np.random.Generator, studies: int) -> NDArray[np.int64]:
    return generator.multinomial(10**5, [*CELLS, 1 - CELLS.sum()], studies)[:, :-1]


def draw_only() -> None:
    """In blocks, which is faster than all at once."""
    generator = np.random.default_rng(1)
    for _ in range(STUDIES // 2**12):
        draw(generator, 2**12)


def glm_loop(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    fits = (sm.GLM(n.reshape(2, 4).T, DESIGN, sm.families.Binomial()).fit() for n in counts)
    return np.array([(np.exp(fit.params[1]), fit.bse[1]) for fit in fits])


def r_loop_seconds(counts: NDArray[np.int64]) -> float:
    text = "\n".join(" ".join(map(str, study)) for study in counts)
    done = subprocess.run(
        ["Rscript", "-e", R_LOOP], input=text, text=True, capture_output=True, check=True
    )
    return float(done.stdout)


def peak_megabytes(replicates: int) -> float:
    tracemalloc.start()
    velab.run(simulation_spec(replicates))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    counts = draw(np.random.default_rng(1), LOOPED)
    fitted = adjusted_odds_ratio(TwoByTwo(*counts.T.reshape(4, 2, -1).astype(float)))
    np.testing.assert_allclose(np.transpose(fitted)[:50], glm_loop(counts[:50]), rtol=1e-5)

    spec = simulation_spec(STUDIES)
    grid = {"ve": {"start": 0.3, "stop": 0.7, "num": STUDIES // 100}}
    actions = [
        partial(velab.run, spec),
        partial(velab.run, spec | {"parameters": {"population": 10**8}}),
        partial(velab.run, simulation_spec(100) | {"grid": grid}),
        draw_only,
        partial(glm_loop, counts),
    ]
    best = np.min([[cpu_seconds(action) for action in actions] for _ in range(3)], axis=0)
    ours, large, many, floor, loop = np.array([STUDIES] * 4 + [LOOPED]) / best
    rates = "{:,.0f} against {:,.0f} studies a second".format
    verdict("speed against a statsmodels loop", ours / loop, rates(ours, loop), at_least=700)
    if shutil.which("Rscript"):
        in_r = LOOPED / r_loop_seconds(counts)
        verdict("speed against R's glm", ours / in_r, rates(ours, in_r), at_least=700)
    verdict("time against drawing the counts", floor / ours, rates(ours, floor), at_most=2)
    verdict("the same, 100 replicates a scenario", floor / many, rates(many, floor), at_most=2)
    verdict("time at 10^8 people against 10^5", ours / large, rates(large, ours), at_most=1.2)
    once, tenfold = peak_megabytes(STUDIES), peak_megabytes(10 * STUDIES)
    detail = f"{tenfold:.1f} against {once:.1f} MB"
    verdict("memory at ten times the replicates", tenfold / once, detail, at_most=1.2)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
