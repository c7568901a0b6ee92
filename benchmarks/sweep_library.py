"""A summarised sweep in the library on one core, against the whole-array NumPy script.

Run as `python -m benchmarks.sweep_library`. Times are CPU time, the best of five runs taken in
turns. The script masks impossible scenarios only on the grids that have some.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import velab
from benchmarks.baseline import OUTPUTS, RANGES, grid_spec, meshgrid_columns, sweep_spec
from benchmarks.compiled_sweep import compiled
from benchmarks.stack import cpu_seconds

TARGET, EVEN_TARGET = 5, 15
SCENARIOS = 10**7
EVEN = [25] * 5


def cases() -> Iterator[tuple[str, dict[str, Any]]]:
    four = dict(list(RANGES.items())[:4])
    yield "2 values last", grid_spec(RANGES, [47, 47, 47, 47, 2], "summary")
    for place, name in enumerate(RANGES):
        lengths = [10**6 if i == place else 2 for i in range(5)]
        yield f"10^6 of {name}", grid_spec(RANGES, lengths, "summary")
    yield "with specificity", grid_spec(four | {"specificity": (0.8, 1)}, EVEN, "summary")
    test = {"sensitivity": (0.7, 1), "specificity": (0.8, 1), "flu_risk": (0.01, 0.1)}
    ranges = {"ve": RANGES["ve"], "rr_flu": RANGES["rr_flu"], **test}
    yield "with an imperfect test", grid_spec(ranges, EVEN, "summary")
    yield "impossible rr_care", grid_spec(RANGES | {"rr_care": (0.5, 2.5)}, EVEN, "summary")
    ranges = four | {"ve": (-1, 0.9), "flu_risk": (0.01, 0.6)}
    yield "impossible risks", grid_spec(ranges, EVEN, "summary")


def script(spec: dict[str, Any], mask: bool = False) -> list[tuple[float, ...]]:
    columns = meshgrid_columns(spec, mask)
    outputs = [columns[name] for name in OUTPUTS]
    return [(x.mean(), x.std(ddof=1), x[x.argmin()], x[x.argmax()]) for x in outputs]


def nanoseconds(action: Callable[[dict[str, Any]], object], spec: dict[str, Any]) -> float:
    """CPU time per scenario."""
    seconds = cpu_seconds(partial(action, spec))
    return 1e9 * seconds / math.prod(int(axis["num"]) for axis in spec["grid"].values())


def compare(name: str, spec: dict[str, Any], target: int = TARGET) -> None:
    summary = velab.run(spec)["summary"]
    baseline = partial(script, mask=any(summary["invalid"].to_pylist()))
    found = np.array(summary.select(["mean", "sd", "min", "max"]).columns).T
    np.testing.assert_allclose(found, baseline(spec), rtol=1e-9, atol=1e-12)
    turns = [(nanoseconds(baseline, spec), nanoseconds(velab.run, spec)) for _ in range(5)]
    theirs, ours = np.min(turns, axis=0)
    verdict = "met" if theirs >= target * ours else "MISSED"
    print(
        f"{name:<28}{theirs:8.1f}{ours:8.2f}{theirs / ours:7.1f}x   {target}x {verdict}", flush=True
    )


def main() -> None:
    print(f"{'ns per scenario':<28}{'script':>8}{'velab':>8}{'ratio':>8}   target")
    spec = sweep_spec(SCENARIOS, "summary")
    compare("standard grid", spec, EVEN_TARGET)
    np.testing.assert_allclose(compiled(spec), script(spec), rtol=1e-8, atol=1e-12)
    turns = [(nanoseconds(compiled, spec), nanoseconds(velab.run, spec)) for _ in range(5)]
    theirs, ours = np.min(turns, axis=0)
    print(f"{'the same, a compiled loop':<28}{theirs:8.1f}{ours:8.2f}{theirs / ours:7.1f}x")
    for case in cases():
        compare(*case)
    orders = [
        spec | {"grid": dict(order)} for order in itertools.permutations(spec["grid"].items())
    ]
    compare("slowest of 120 axis orders", max(orders, key=partial(nanoseconds, velab.run)))


if __name__ == "__main__":
    main()
