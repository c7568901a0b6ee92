"""Cox regression on a synthetic registry cohort, against R, and at ten times the size."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.against_r import alone, race, write
from benchmarks.stack import verdict

START, DAYS = np.datetime64("2024-10-01"), 212
COX = """
d <- fread(path, na.strings = "", drop = "person")
day <- function(x) as.integer(x - as.IDate("2024-10-01"))
d[, `:=`(ill = day(admitted), dose = day(dose))]
d[, last := pmin(211L, day(died), ill, na.rm = TRUE)]
piece <- function(level, from, to) {
  s <- d[, .(level, from, to = pmin(to, last, na.rm = TRUE), ill, age, sex, chronic, care_home,
             last_season, region)]
  s[from <= to]
}
s <- rbind(piece(0L, 0L, d$dose - 1L), piece(1L, d$dose + 14L, d$dose + 59L),
           piece(2L, d$dose + 60L, d$dose + 119L), piece(3L, d$dose + 120L, 211L))
s[, `:=`(y = !is.na(ill) & ill == to, level = factor(level))]
fit <- coxph(Surv(from - 1, to, y) ~ level + age + sex + chronic + care_home + last_season +
               strata(region), s, control = coxph.control(timefix = FALSE), y = FALSE)
ve <- 1 - exp(coef(fit)[1:3])
"""


def registry(n: int, folder: Path) -> dict[str, Any]:
    rng = np.random.default_rng(1)

    def dates(days: Any) -> pa.Array:
        return pa.array(START + days.astype(int), mask=days >= DAYS)

    age = rng.uniform(18, 95, n).round(3)
    flags = dict(
        zip(["sex", "chronic", "care_home", "last_season"], rng.random((4, n)), strict=True)
    )
    flags = {name: (x < 0.3).astype(np.int8) for name, x in flags.items()}
    dose = np.where(rng.random(n) < 0.3 + age / 200, rng.gamma(3, 15, n).astype(int), DAYS)
    died = rng.geometric(1e-4, n) - 1
    # Those who would fall ill unvaccinated; the vaccine then spares half of them.
    ill = rng.triangular(0, 100, DAYS, n).astype(int)
    risk = 0.015 * np.exp((age - 55) / 40) * (1 + flags["chronic"]) / (1 + (ill >= dose + 14))
    ill = np.where((rng.random(n) < risk) & (ill <= died), ill, DAYS)
    columns = {"person": np.arange(n), "region": rng.integers(0, 4, n), "age": age, **flags}
    columns |= {"dose": dates(dose), "admitted": dates(ill), "died": dates(died)}
    return {
        "kind": "estimate",
        "design": "person_time",
        "data": write(columns, folder / "registry.csv"),
        "follow_up": {"start": str(START), "end": str(START + DAYS - 1), "exit": ["died"]},
        "outcome": {"date": "admitted"},
        "vaccination": {"date": "dose", "split": {"column": "days_since_dose", "cuts": [60, 120]}},
        "adjust": ["age", *flags],
        "strata": ["region"],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        race("Cox, 10^6 people", spec := registry(10**6, Path(name)), COX, 12)
        small, large = alone(spec), alone(registry(10**7, Path(name)))
    verdict("Cox, 10^6 people, share of 600 MB", small[1] / 600, f"{small[1]:.0f} MB", at_most=1)
    for what, unit, before, after in zip(
        ("time", "memory"), ("s", "MB"), small, large, strict=True
    ):
        detail = f"{after:,.1f} {unit} against {before:,.1f}"
        verdict(f"Cox, ten times the people, {what}", after / before, detail, at_most=12)
