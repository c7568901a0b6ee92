"""How often each 95% interval misses the truth, and each 5% test rejects a true null."""

import sys

from tests.support.calibration import DESIGNS, calibrate

REPLICATES = 2000
# With 2,000 studies, a true rate of 6.5% is seldom measured above this.
MOST_WRONG = 0.075

if __name__ == "__main__":
    for name, design in DESIGNS.items():
        if not all(word in name for word in sys.argv[1:]):
            continue
        print(name)
        for column, (given, wrong) in calibrate(design, REPLICATES).items():
            rate = f"wrong in {wrong:.1%} of those" if given else "always withheld"
            missed = " MISSED" * (wrong > MOST_WRONG and given * wrong > 0.01 * REPLICATES)
            print(f"  {column}: given in {given / REPLICATES:.0%}, {rate}{missed}", flush=True)
