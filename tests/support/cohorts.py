"""Tiny web cohorts, written out person by person. Days count from the epidemic's first."""

from datetime import date, timedelta

import velab

START, LAST = date(2012, 12, 17), 90
FAITHFUL = [-7, *range(0, 99, 7)]
INTAKE = {"Q1": 0, "Q2": "1970-06", "Q6_0": "f", "Q8": 1, "Q10": 1, "Q10b_1_open": None} | {
    f"Q11_{i}": "f" for i in range(1, 7)
}
WELL = dict.fromkeys(
    [*(f"Q1_{i}" for i in range(12)), "Q3_0_open", "Q5", "Q6_1_open", "Q6b", "Q6d", "Q7_1"]
)
FLU = {"Q1_6": "t", "Q6d": 3}


def on(day):
    return str(START + timedelta(day))


def intake(day=-30, who="a", **answers):
    return {"global_id": who, "timestamp": on(day)} | INTAKE | answers


def report(day, who="a", hour=12, **answers):
    return {"global_id": who, "timestamp": f"{on(day)} {hour:02}:00:00"} | WELL | answers


def reports(days=FAITHFUL, who="a"):
    return [report(day, who) for day in days]


def cohort(**fields):
    """One person who meets every rule, unless `fields` say otherwise."""
    spec = {
        "kind": "web_cohort",
        "intake": [intake()],
        "weekly": reports(),
        "epidemic": {"start": on(0), "end": on(LAST)},
        "analyses": ["main"],
    }
    return velab.run(spec | fields)


def crowd(*groups, **fields):
    """Each group is (people, cases among them, their intake's answers)."""
    intakes, weekly = [], []
    for people, cases, answers in groups:
        for i in range(people):
            who = f"p{len(intakes)}"
            intakes.append(intake(who=who, **answers))
            weekly += [*reports([-7, 95], who), report(40, who, **(FLU if i < cases else {}))]
    return cohort(intake=intakes, weekly=weekly, rules={"silent_days": 60}, **fields)


def fate(**fields):
    """The step that excludes the one person, or else their arm."""
    tables = cohort(**fields)
    for row in tables["flow"].to_pylist():
        if not row["remaining"]:
            return row["step"]
    return "vaccinated" if tables["results"]["n_vaccinated"][0].as_py() else "unvaccinated"


def is_case(*extra, **fields):
    row = cohort(weekly=[*reports(), *extra], **fields)["results"].to_pylist()[0]
    assert row["n_unvaccinated"] == 1
    return row["cases_unvaccinated"] == 1
