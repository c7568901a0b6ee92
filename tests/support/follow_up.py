"""Small synthetic cohorts, and their analysis by a plain walk through each person's days."""

import random
from bisect import bisect_right
from datetime import date, timedelta

import numpy as np

import velab

START = date(2024, 12, 20)


def day(number):
    return None if number is None else START + timedelta(number)


def person_time(people, last_day=39, **fields):
    """The dates in `people` are numbers of days from START."""
    dated = ("joined", "left", "ill", "dose_1", "dose_2")
    data = [{"id": "someone"} | x | {name: day(x.get(name)) for name in dated} for x in people]
    spec = {
        "kind": "estimate",
        "design": "person_time",
        "data": data,
        "follow_up": {"start": START, "end": day(last_day), "entry": "joined", "exit": ["left"]},
        "outcome": {"date": "ill"},
        "vaccination": {"date": ["dose_1", "dose_2"]},
    }
    return velab.run(spec | fields)


def random_cohort(seed):
    """So short that every boundary is often met, and across a New Year."""
    rng = random.Random(seed)

    def maybe(chance):
        return rng.randrange(-8, 44) if rng.random() < chance else None

    people = [
        {"joined": maybe(0.2), "left": maybe(0.2), "ill": maybe(0.6)}
        | {"dose_1": maybe(0.6), "dose_2": maybe(0.3), "product": rng.choice(["a", "a", "b", None])}
        | {"x": rng.randrange(20), "region": rng.choice("NS"), "n": rng.choice([0, 1, 1, 3])}
        for _ in range(rng.choice([30, 60, 120]))
    ]
    split = rng.choice([None, "doses", "product", {"column": "days_since_dose", "cuts": [9, 15.5]}])
    vaccination = {"date": ["dose_1", "dose_2"], "lag_days": rng.choice([0, 1, 5]), "split": split}
    return people, vaccination


def exposure(person, today, vaccination):
    """None on a day that is left out."""
    doses = {person[x] for x in vaccination["date"] if person[x] is not None and person[x] <= today}
    if not doses:
        return "unvaccinated"
    since, split = today - max(doses), vaccination["split"]
    if since < vaccination["lag_days"]:
        return None
    if isinstance(split, dict):
        return ["<9", "9 to <15.5", "15.5+"][bisect_right(split["cuts"], since)]
    return {None: "vaccinated", "doses": str(len(doses)), "product": person["product"]}[split]


def days_at_risk(people, vaccination):
    """A row for each day of each person, where a count of `n` is that many people."""
    everybody = [person for person in people for _ in range(person["n"])]
    for number, person in enumerate(everybody):
        for today in range(40):
            entered = person["joined"] is None or today >= person["joined"]
            stays = all(person[x] is None or today <= person[x] for x in ("left", "ill"))
            if entered and stays and (level := exposure(person, today, vaccination)):
                found = {"person": number, "day": today, "level": level}
                yield person | found | {"event": int(person["ill"] == today)}


def risk_sets(days):
    """For each region and day with an event: the rows of `days_at_risk`, and those of the ill."""
    is_event = days["event"].to_numpy() == 1
    by_day = days.groupby(["region", "day"]).indices.values()
    return [(rows, rows[is_event[rows]]) for rows in by_day if is_event[rows].any()]


def efron(beta, x, sets):
    """The log partial likelihood, from the model matrix of `days_at_risk` and its `risk_sets`."""
    total = 0.0
    eta = x @ beta
    for rows, ill in sets:
        hazard_of_all = np.exp(eta[rows]).sum()
        hazard_of_ill = np.exp(eta[ill]).sum()
        for k in range(len(ill)):
            total += eta[ill[k]]
            total -= np.log(hazard_of_all - k / len(ill) * hazard_of_ill)
    return total
