"""A simulation through the service on two workers, against the library on one core."""

from functools import partial

import velab
from benchmarks.simulation_library import simulation_spec
from benchmarks.stack import full_stack, in_turns, succeed, verdict

SHAPES = {
    "one scenario": simulation_spec(2**23),
    "10^5 scenarios": simulation_spec(100)
    | {"grid": {"ve": {"start": 0, "stop": 0.9, "num": 10**5}}},
}

if __name__ == "__main__":
    velab.run(simulation_spec(1000))
    with full_stack(workers=2) as stack:
        for name, spec in SHAPES.items():
            actions = partial(velab.run, spec), partial(succeed, stack, spec)
            library, service = in_turns(*actions, turns=3)
            detail = f"library {library:.1f} s, service {service:.1f} s"
            verdict(f"two workers, {name}", library / service, detail, at_least=1.6)
