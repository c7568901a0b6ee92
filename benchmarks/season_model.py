"""The model `season` on one core, against the plain double loop in blocked NumPy, and against R.

Times are CPU time, the best of three taken in turns.
"""

import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import velab
from benchmarks.stack import cpu_seconds, verdict
from tests.support.plain_season import plain_season, random_scenarios
from velab.kinds.simulation.season_studies import SeasonStudies, SeasonStudy
from velab.models import season

# The loop's quickest block, of the powers of 2 from 256 to 4,096.
BLOCK, LOOPED = 2048, 4096
SWEEP = {"kind": "sweep", "model": "season", "keep": "summary"}
GRIDS = {
    "the vaccine and the epidemic": (
        "ve",
        "waning",
        "attack_rate",
        "vaccination_week",
        "coverage_low",
    ),
    "timing": ("peak_week", "epidemic_sd", "vaccination_week", "vaccination_sd", "waning"),
}
R_LOOP = """
counts <- as.matrix(read.table(file("stdin")))
weeks <- ncol(counts) / 4
vaccinated <- rep(1:0, each = weeks); week <- factor(rep(1:weeks, 2))
fit <- function(n) coef(summary(glm(matrix(n, ncol = 2) ~ vaccinated + week, binomial)))[2, 1:2]
invisible(fit(counts[1, ]))
cat(sum(system.time(apply(counts, 1, fit))[1:2]))
"""


def looped(every_output: bool) -> None:
    for seed in range(LOOPED // BLOCK):
        plain_season(random_scenarios(np.random.default_rng(seed), BLOCK)[0], every_output)


def race(what: str, spec: dict[str, Any], size: int, loop: Callable[[], None], target: int) -> None:
    times = [[cpu_seconds(partial(velab.run, spec)), cpu_seconds(loop)] for _ in range(3)]
    ours, theirs = np.min(times, axis=0) / [size, LOOPED] * 1e6
    detail = f"{ours:.2f} against {theirs:.1f} µs a scenario"
    verdict(what, theirs / ours, detail, at_least=target)


def against_r() -> None:
    studies, spec = 2**17, {"kind": "simulation", "model": "season", "estimators": ["tnd_adjusted"]}
    run = partial(velab.run, spec | {"replicates": studies, "seed": 1})
    ours = studies / min(cpu_seconds(run) for _ in range(3))
    terms = SeasonStudy(
        {k: np.float64(x) for k, x in (season.defaults | {"population": 1e5}).items()}
    )
    counts = np.vstack(SeasonStudies(terms, np.ones(500, bool), np.random.default_rng).by_week).T
    text = "\n".join(" ".join(map(str, study)) for study in counts)
    done = subprocess.run(
        ["Rscript", "-e", R_LOOP], input=text, text=True, capture_output=True, check=True
    )
    in_r = len(counts) / float(done.stdout)
    detail = f"{ours:,.0f} against {in_r:,.0f} studies a second"
    verdict("simulated adjusted studies, against R's glm", ours / in_r, detail, at_least=100)


def main() -> None:
    ranges = random_scenarios(np.random.default_rng(), 0)[1]
    uniform = {k: {"distribution": "uniform", "low": a, "high": b} for k, (a, b) in ranges.items()}
    sample = {"n": 2**16, "method": "random", "distributions": uniform}
    spec = SWEEP | {"sample": sample, "seed": 1}
    race("every output, on random scenarios", spec, 2**16, partial(looped, True), 5)
    for name, axes in GRIDS.items():
        grid = {k: {"start": ranges[k][0], "stop": ranges[k][1], "num": 12} for k in axes}
        spec = SWEEP | {"grid": grid, "outputs": ["ve_tnd_adjusted", "bias_tnd_adjusted"]}
        race(f"two outputs, on a grid of {name}", spec, 12**5, partial(looped, False), 25)
    if shutil.which("Rscript"):
        against_r()
    else:
        print("simulated adjusted studies: skipped, because R is not installed")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
