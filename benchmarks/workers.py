"""`velab.run` on two workers against one: wall time, the best of five in turns."""

from functools import partial

import velab
from benchmarks.baseline import sweep_spec
from benchmarks.stack import in_turns, verdict

SPECS = {
    "a sweep of 10^9 scenarios, summarised": sweep_spec(10**9, "summary"),
    "a simulation of 2^23 studies": {
        "kind": "simulation",
        "model": "tnd",
        "estimators": ["tnd_adjusted"],
        "replicates": 2**23,
        "seed": 1,
    },
}

if __name__ == "__main__":
    for name, spec in SPECS.items():
        one, two = in_turns(*(partial(velab.run, spec, workers=n) for n in (1, 2)))
        verdict(name, one / two, f"{one:.2f} s against {two:.2f} s", at_least=1.6)
