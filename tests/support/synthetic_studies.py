"""Write the synthetic studies in examples/data: `python -m tests.support.synthetic_studies`."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

EXAMPLE_DATA = Path(__file__).parents[2] / "examples" / "data"
OPENING = np.datetime64("2024-10-01")


def dates(days, known=True):
    return np.where(known, (OPENING + days).astype(str), "")


def wave(day, peak, width):
    return np.exp(-(((day - peak) / width) ** 2))


def network(rng, n=7000):
    """Patients of six sites. Two weeks after the dose, VE is 70% against A(H1N1), 55% against
    A(H3N2) and 75% against B. The ratio then doubles in 200 days, and is a fifth higher from 65."""
    sites = np.array(["North", "East", "South", "West", "Coast", "Capital"])
    site, day = (
        rng.choice(6, n, p=[0.1, 0.14, 0.16, 0.16, 0.14, 0.3]),
        rng.triangular(30, 115, 215, n),
    )
    day, age = day.astype(int), (90 * rng.beta(1.1, 1.4, n))
    chronic = rng.random(n) < 0.08 + age / 220
    dosed = rng.random(n) < 0.2 + 0.3 * (age >= 65) + 0.17 * chronic + 0.02 * site
    dosed &= age >= 1
    dose = rng.gamma(3, 12, n).astype(int)
    since = np.where(dosed, day - dose, -1)
    waned = 2 ** ((since - 14) / 200) * np.where(age >= 65, 1.2, 1)
    odds = [np.ones(n)] + [
        height
        * wave(day, peak + 3 * site, 38)
        * (1.5 - age / 90)
        * np.where(since >= 14, ratio * waned, 1)
        for height, peak, ratio in ((0.45, 95, 0.3), (0.55, 115, 0.45), (0.45, 145, 0.25))
    ]
    virus = (np.log(odds) + rng.gumbel(size=(4, n))).argmax(0)
    return {
        "patient": [f"P{i:04}" for i in range(n)],
        "site": sites[site],
        "sex": rng.choice(["F", "M", ""], n, p=[0.54, 0.45, 0.01]),
        "birth_date": dates(day - (365.25 * age).astype(int)),
        "chronic": np.where(chronic, "yes", "no"),
        "onset": dates(day),
        "swab_date": dates(day + rng.geometric(0.33, n) - 1),
        "pcr": np.array(["Negative", "A(H1N1)", "A(H3N2)", "B"])[virus],
        "covid": np.where((virus == 0) & (rng.random(n) < 0.12), "Positive", "Negative"),
        "dose_date": dates(dose, dosed),
        "product": np.where(dosed, rng.choice(["Egg-based", "Cell-based"], n, p=[0.6, 0.4]), ""),
        "last_season": np.where(rng.random(n) < 0.15 + 0.5 * dosed, "yes", "no"),
    }


def registry(rng, n=20_000):
    """A campaign that runs into the epidemic. Two weeks after the dose, VE is 50% for good."""
    age, region = rng.integers(60, 96, n), rng.integers(0, 4, n)
    chronic = rng.random(n) < 0.3
    dosed = rng.random(n) < 0.45 + 0.2 * chronic + (age - 60) / 200
    dose = np.where(dosed, rng.gamma(5, 14, n).astype(int), 999)
    died = rng.geometric(0.0002 * (age - 55) / 15) - 1
    day = np.arange(212)
    hazard = (
        0.0007
        * wave(day, 85 + 5 * region[:, None], 32)
        * np.where(day >= dose[:, None] + 14, 0.5, 1)
    )
    hazard *= ((1 + chronic) * np.exp((age - 75) / 25))[:, None]
    ill = (hazard.cumsum(1) < rng.exponential(size=(n, 1))).sum(1)
    return {
        "region": np.array(["North", "East", "South", "West"])[region],
        "age": age,
        "chronic": np.where(chronic, "yes", "no"),
        "dose_date": dates(dose, (dose <= died) & (dose < 212)),
        "admitted": dates(ill, (ill <= died) & (ill < 212)),
        "died": dates(died, died < 212),
    }


if __name__ == "__main__":
    for study in (network, registry):
        frame = pd.DataFrame(study(np.random.default_rng(1)))
        text = frame.to_csv(index=False, lineterminator="\n").encode()
        (EXAMPLE_DATA / f"synthetic_{study.__name__}.csv.gz").write_bytes(
            gzip.compress(text, mtime=0)
        )
