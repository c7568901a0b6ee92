"""Random faults at random moments: `python -m benchmarks.faults [RUNS [SEED]]`."""

import random
import sys
import time
from collections import Counter

from tests.support.faults import FAULTS, SPEC, Stack


def main(runs: int = 50, seed: int = 1) -> bool:
    chance, struck, identical = random.Random(seed), Counter(), 0
    with Stack() as stack:
        for _ in range(runs):
            run = stack.velab.client.submit(SPEC)
            for fault in chance.choices(FAULTS, k=chance.randint(1, 3)):
                time.sleep(chance.uniform(0, 1))
                struck[fault.__name__] += run.refresh().status != "succeeded"
                fault(stack)
            identical += stack.survived(run)
            run.delete()
    print(f"seed {seed}: {identical} of {runs} runs identical; {struck.total()} faults mid-run")
    print(*(f"  {name}: {count}" for name, count in sorted(struck.items())), sep="\n")
    return identical < runs


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
