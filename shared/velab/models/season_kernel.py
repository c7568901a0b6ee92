"""The compiled loops of the model `season`. They are imported only when a season is computed.

Each scenario is computed on its own, in one fixed order of operations, so its bits do not depend
on the block that it is in. docs/reference/season.md has the equations.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from velab.arrays import Floats, Ints
from velab.models.compiling import compiled, compiled_and_cached

WEEKS = 52
LAG = 2
_TINY = 1e-300
# Who is followed: all vaccinees, the recent and the distant, or those protected at the start.
EVERYONE, BANDS, COHORT = range(3)
# A band's weekly rows. The first two are shares of all who will be vaccinated. The others are
# shares of the population: the infected, the cases among them, and those found positive so far.
_SHARE, _PROTECTED, _INFECTED, _CASES, _FOUND = range(5)


class Curves(NamedTuple):
    """Each has a weekly row for each combination of its own parameters."""

    doses: Floats
    epidemic: Floats
    past: Floats
    risk_low: Floats
    risk_high: Floats
    protected_low: Floats
    protected_high: Floats


# A scenario's numbers. A pair is for low and high awareness, or for refusers and takers.
NUMBERS = np.dtype(
    [(name, "f8") for name in ("responding", "waning", "rr_care", "recent", "start", "peak", "end")]
    + [("controls_v", "f8")]
    + [(name, "f8", 2) for name in ("attack", "care", "susceptible")]
    + [(name, "f8", 2) for name in ("people", "positives", "negatives")]
)


@compiled
def _vaccinees(bands: Floats, work: Floats, c: Curves, rows: Ints, x: Any, who: int) -> None:
    """Band 0 follows each week's entrants while their dose is recent. The recurrence is linear, so
    band 1 can then follow them all as one."""
    e, p, n, z = work[0], work[1], work[2], work[3]
    lags = max(math.ceil(x["recent"] - (LAG + 0.5)), 0) if who == BANDS else 0
    stop = WEEKS if who == EVERYONE else min(math.ceil(x["end"]), WEEKS)
    bands[0 if who == BANDS else 1 :] = 0
    for k in range(WEEKS):
        entering = k >= LAG and (who != COHORT or k <= x["start"])
        e[k] = c.doses[rows[0], k - LAG] if entering else 0
    waning, kept, past = x["waning"], 1 - x["waning"], c.past[rows[2]]

    left = math.sqrt(kept)
    for lag in range(lags):
        share, protected = bands[0, _SHARE, lag:], bands[0, _PROTECTED, lag:]
        for k in range(stop - lag):
            share[k] += e[k]
            protected[k] += e[k] * left
        left *= kept
    everyone = still = 0.0
    for k in range(WEEKS - lags):
        everyone, still = everyone + e[k], still * kept + e[k] * left
        bands[1, _SHARE, k + lags], bands[1, _PROTECTED, k + lags] = everyone, still

    # Groups with one attack rate share one recurrence.
    groups = 1 if x["attack"][0] == x["attack"][1] else 2
    for g in range(groups):
        attack, susceptible, seen = x["attack"][g], 0.0, 0.0
        for member in range(g, 2, groups):
            susceptible += x["susceptible"][member]
            seen += x["susceptible"][member] * x["care"][member]
        if susceptible == 0:
            continue
        risk = c.risk_high[rows[4]] if g else c.risk_low[rows[3]]
        risk_p = c.protected_high[rows[6]] if g else c.protected_low[rows[5]]
        responds, tested = x["responding"] * math.sqrt(kept), seen * x["rr_care"]
        for k in range(stop):
            uninfected = e[k] * (1 - attack * past[k])
            p[k], n[k] = uninfected * responds, uninfected * (1 - responds)
            z[k] = e[k] * attack * past[k] * seen
        for lag in range(lags):
            cases, found = bands[0, _CASES, lag:], bands[0, _FOUND, lag:]
            now, now_p = risk[lag:], risk_p[lag:]
            for k in range(stop - lag):
                from_p, from_n = p[k] * now_p[k], n[k] * now[k]
                y, spared = (from_p + from_n) * tested, p[k] - from_p
                cases[k] += y
                found[k] += z[k] + y / 2
                p[k], n[k], z[k] = spared * kept, n[k] - from_n + spared * waning, z[k] + y
        all_p = all_n = all_z = 0.0
        for k in range(stop - lags):
            t = np.uint64(k + lags)  # An unsigned index needs no test for a negative one.
            all_p, all_n, all_z = all_p + p[k], all_n + n[k], all_z + z[k]
            from_p, from_n = all_p * risk_p[t], all_n * risk[t]
            y, spared = (from_p + from_n) * tested, all_p - from_p
            bands[1, _INFECTED, t] += (from_p + from_n) * susceptible
            bands[1, _CASES, t] += y
            bands[1, _FOUND, t] += all_z + y / 2
            all_p, all_n, all_z = spared * kept, all_n - from_n + spared * waning, all_z + y


@compiled
def _unvaccinated(out: Floats, c: Curves, rows: Ints, x: Any) -> None:
    """The weekly cases, controls and people at risk."""
    people, positives, negatives, waiting = x["people"], x["positives"], x["negatives"], 0.0
    for t in range(WEEKS - 1, -1, -1):
        waiting += c.doses[rows[0], t + 1]
        year, now = positives[0] + waiting * positives[1], c.epidemic[rows[1], t]
        out[0, t], out[1, t] = year * now, negatives[0] + waiting * negatives[1]
        out[2, t] = people[0] + waiting * people[1] - year * (c.past[rows[2], t] + now / 2)


@compiled
def _weight(week: int, start: float, end: float) -> float:
    return min(max(end - week, 0.0), 1.0) - min(max(start - week, 0.0), 1.0)


@compiled
def _add_up(
    out: Floats, band: Floats, others: Floats, epidemic: Floats, x: Any, start: float, end: float
) -> None:
    """A band's sums over a period, in the order of `season_weeks.Sums`."""
    for week in range(max(math.floor(start), 0), min(math.ceil(end), WEEKS)):
        t = np.uint64(week)
        w, share = _weight(week, start, end), band[_SHARE, t]
        a, b, c, d = band[_CASES, t], others[0, t], x["controls_v"] * share, others[1, t]
        r1, r0 = x["people"][1] * share - band[_FOUND, t], others[2, t]
        tested, at_risk = w / max(a + b + c + d, _TINY), w / max(r1 + r0, _TINY)
        out[0] += w * epidemic[t]
        out[1] += w * epidemic[t] * share
        out[2] += w * epidemic[t] * band[_PROTECTED, t]
        out[3] += w * a
        out[4] += w * b
        out[5] += w * c
        out[6] += w * d
        out[7] += a * tested * d
        out[8] += b * tested * c
        out[9] += a * at_risk * r0
        out[10] += b * at_risk * r1


@compiled_and_cached
def sums(parts: Floats, pairs: Floats, c: Curves, rows: Ints, numbers: Any, who: int) -> None:
    """`parts` gets two rows of sums for each scenario: the two bands, or else before and after the
    peak. `pairs` gets two more sums, which `SeasonWeeks` names."""
    bands, work, others = np.empty((2, 5, WEEKS)), np.empty((4, WEEKS)), np.empty((3, WEEKS))
    for i in range(len(numbers)):
        x, epidemic = numbers[i], c.epidemic[rows[i, 1]]
        _vaccinees(bands, work, c, rows[i], x, who)
        _unvaccinated(others, c, rows[i], x)
        first = second = 0.0
        if who == BANDS:
            for band in range(2):
                _add_up(parts[i, band], bands[band], others, epidemic, x, x["start"], x["end"])
            for t in range(min(math.ceil(x["end"]), WEEKS)):
                a, b = bands[1, _CASES, t], bands[0, _CASES, t]
                old, new = (
                    x["controls_v"] * bands[1, _SHARE, t],
                    x["controls_v"] * bands[0, _SHARE, t],
                )
                each = _weight(t, x["start"], x["end"]) / max(a + b + old + new, _TINY)
                first, second = first + a * each * new, second + b * each * old
        else:
            _add_up(parts[i, 0], bands[1], others, epidemic, x, x["start"], x["peak"])
            _add_up(parts[i, 1], bands[1], others, epidemic, x, x["peak"], x["end"])
            if who == COHORT:
                first = bands[1, _SHARE, WEEKS - 1]
            else:
                for t in range(WEEKS):
                    first += epidemic[t] * bands[1, _SHARE, t]
                    second += bands[1, _INFECTED, t]
        pairs[i, 0], pairs[i, 1] = first, second


@compiled_and_cached
def tables(out: Floats, c: Curves, rows: Ints, numbers: Any) -> None:
    """What a study enrols: scenarios, by cases and controls, by recent, distant and unvaccinated,
    by weeks."""
    bands, work, others = np.empty((2, 5, WEEKS)), np.empty((4, WEEKS)), np.empty((3, WEEKS))
    for i in range(len(numbers)):
        x = numbers[i]
        _vaccinees(bands, work, c, rows[i], x, BANDS)
        _unvaccinated(others, c, rows[i], x)
        for t in range(WEEKS):
            w = _weight(t, x["start"], x["end"])
            for band in range(2):
                out[i, 0, band, t] = w * bands[band, _CASES, t]
                out[i, 1, band, t] = w * x["controls_v"] * bands[band, _SHARE, t]
            out[i, 0, 2, t], out[i, 1, 2, t] = w * others[0, t], w * others[1, t]
