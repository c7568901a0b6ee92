"""Write the synthetic season in examples/data: `python -m tests.support.synthetic_season`."""

import gzip
import shutil

import numpy as np
import pandas as pd

from tests.support.season import FOLDER

EXAMPLE_DATA = FOLDER.parents[2] / "examples" / "data"
OPENING = np.datetime64("2024-11-18")
PEOPLE, WEEKS, TRUE_VE = 2400, 22, 0.6
# The risk of influenza in each week. The epidemic runs from week 4 to week 16.
FLU = 0.035 * np.exp(-(((np.arange(WEEKS) - 10) / 3.5) ** 2))
# Fever, chills, runny nose, sneezing, sore throat, cough, short of breath, headache, muscle pain,
# chest pain, tired.
WITH_FLU = [0.9, 0.6, 0.6, 0.4, 0.5, 0.9, 0.2, 0.7, 0.7, 0.1, 0.9]
WITH_COLD = [0.2, 0.1, 0.9, 0.7, 0.6, 0.5, 0.05, 0.3, 0.1, 0.02, 0.4]


def season(rng):
    def happens(chance, shape=PEOPLE):
        return rng.random(shape) < chance

    def ticks(flags):
        return np.where(flags, "t", "f")

    def dates(days, known):
        return np.where(known, (OPENING + days).astype(str), "")

    ids = np.array([f"p{i:04}" for i in range(PEOPLE)])
    age = np.clip(rng.normal(48, 21, PEOPLE), 2, 90).astype(int)
    child = happens(np.where((age > 24) & (age < 45), 0.35, 0.04))
    medication = happens(np.outer(0.4 + age / 60, [5, 4, 3, 6, 1, 1]) / 100, (PEOPLE, 6))
    vaccinated = happens(0.25 + 0.35 * (age >= 65) + 0.2 * medication.any(axis=1))
    dose = rng.integers(-45, 18, PEOPLE)
    joined = rng.integers(0, 7, PEOPLE)
    early = vaccinated & (dose <= joined)
    intake = {
        "global_id": ids,
        "timestamp": dates(joined, True),
        "Q1": happens(0.58).astype(int),
        "Q2": (np.datetime64("2024-12") - 12 * age - rng.integers(0, 12, PEOPLE)).astype(str),
        "Q6_0": ticks(child),
        "Q8": rng.choice(6, PEOPLE, p=[0.42, 0.38, 0.12, 0.03, 0.02, 0.03]),
        "Q10": (~early).astype(int),
        "Q10b_1_open": dates(dose, early),
    } | {f"Q11_{i + 1}": ticks(medication[:, i]) for i in range(6)}
    vaccination = {
        "global_id": ids,
        "timestamp": dates(joined + 7 * WEEKS, True),
        "Q10": (~vaccinated).astype(int),
        "Q10b_1_open": dates(dose, vaccinated),
    }

    shape = (PEOPLE, WEEKS)
    stays = np.where(happens(0.15), rng.integers(1, WEEKS, PEOPLE), WEEKS)
    person, week = np.nonzero(happens(0.94, shape) & (np.arange(WEEKS) < stays[:, None]))
    n, day = len(person), joined[person] + 7 * week
    risk = (1.4 - age / 100) * (1 + 0.6 * child) * (1 - TRUE_VE * vaccinated)
    flu = happens(risk[person] * FLU[week], n)
    ill = flu | happens(0.06, n)
    symptoms = ill[:, None] & happens(np.where(flu[:, None], WITH_FLU, WITH_COLD), (n, 11))
    fever, onset = symptoms[:, 0], day - rng.integers(0, 6, n)
    sudden = (~happens(np.where(flu, 0.8, 0.3), n)).astype(int).astype(str)
    band = rng.choice(["2", "3", "4", "5", "6"], n, p=[0.08, 0.5, 0.32, 0.05, 0.05])
    weekly = (
        {"global_id": ids[person], "timestamp": dates(day, True)}
        | {f"Q1_{i + 1}": ticks(symptoms[:, i]) for i in range(11)}
        | {"Q3_0_open": dates(onset, ill), "Q5": np.where(ill, sudden, "")}
        | {"Q6_1_open": dates(onset, fever), "Q6b": np.where(fever, sudden, "")}
        | {"Q6d": np.where(fever, band, ""), "Q7_1": ticks(ill & happens(0.3 + 0.15 * flu, n))}
    )
    return {"intake": intake, "weekly": weekly, "vaccination": vaccination}


if __name__ == "__main__":
    EXAMPLE_DATA.mkdir(exist_ok=True)
    for name, columns in season(np.random.default_rng(1)).items():
        text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
        (EXAMPLE_DATA / f"cohort_{name}.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    shutil.copyfile(FOLDER / "population.csv", EXAMPLE_DATA / "cohort_population.csv")
