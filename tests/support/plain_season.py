"""The equations of the model `season` as a plain double loop over weeks, on arrays of scenarios."""

from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr

T = np.arange(52.0)[:, None]


def curve(x, centre, sd):
    low = ndtr(-centre / sd)
    return (ndtr((np.clip(x, 0, 52) - centre) / sd) - low) / (ndtr((52 - centre) / sd) - low)


@np.errstate(all="ignore")
def plain_season(parameters, every_output=True):
    """Each parameter is an array of one length. Weekly arrays are weeks by scenarios."""
    p = SimpleNamespace(**parameters)
    past = curve(np.arange(53.0)[:, None], p.peak_week, p.epidemic_sd)
    f = np.diff(past, axis=0)
    waiting = 1 - curve(T + 0.5, p.vaccination_week, p.vaccination_sd)
    covered = curve(T - 1.5, p.vaccination_week, p.vaccination_sd)
    e = np.diff(covered, axis=0, prepend=0)
    phi = 1 - p.all_or_none * (1 - p.ve)
    theta, rho = 1 - p.ve / phi, 1 - p.waning
    start, end = p.peak_week - p.study_weeks / 2, p.peak_week + p.study_weeks / 2
    cases, found, share, protected = np.zeros((4, 2, *f.shape))  # All, then recent.
    early_cases, infected, exposed, b0, r0 = np.zeros((5, *f.shape))
    n1s = n0s = v1 = never = stake = whole = 0
    h = p.high_awareness
    for high, (pi, coverage, care) in enumerate(
        [(1 - h, p.coverage_low, p.care_low), (h, p.coverage_high, p.care_high)]
    ):
        a = p.attack_rate * p.rr_flu**high / (1 - h + h * p.rr_flu)
        v = p.nonflu_rate * p.rr_nonflu**high / (1 - h + h * p.rr_nonflu) * care
        n1, n0 = pi * coverage, pi * (1 - coverage)
        s1, s0 = n1 * (1 - p.immune_vaccinated), n0 * (1 - p.immune_unvaccinated)
        s = 1 - a * past
        log_q = np.log1p(-a * f / s[:-1])
        risk, risk_p = -np.expm1(log_q), -np.expm1(theta * log_q)
        big_p = s1 * e * s[:-1] * phi * np.sqrt(rho)
        big_n, z = s1 * e * s[:-1] - big_p, s1 * e * a * past[:-1] * care
        left, in_cohort, tested = e * np.sqrt(rho), start >= T, care * p.rr_care
        for t in range(52):
            k = slice(t + 1)
            from_p, from_n = big_p[k] * risk_p[t], big_n[k] * risk[t]
            ill = from_p + from_n
            y = ill * tested
            cases[0, t] += y.sum(0)
            if every_output:
                recent, middle = t - T[k] + 2.5 < p.recent_weeks, z[k] + y / 2
                cases[1, t] += (y * recent).sum(0)
                found[:, t] += middle.sum(0), (middle * recent).sum(0)
                early_cases[t] += (y * in_cohort[k]).sum(0)
                infected[t] += ill.sum(0)
                z[k] += y
                if high:
                    share[1, t] = (e[k] * recent).sum(0)
            if high:
                protected[0, t] = left[k].sum(0)
                if every_output:
                    protected[1, t] = (left[k] * recent).sum(0)
                left[k] *= rho
            big_p[k] -= from_p
            big_n[k] += big_p[k] * p.waning - from_n
            big_p[k] *= rho
        exposed += (s0 + waiting * s1) * a * care
        b0 += (n0 + waiting * n1) * v
        r0 += n0 + waiting * n1
        n1s, n0s, v1, never = n1s + n1, n0s + n0, v1 + n1 * v, never + s0 * a * care
        stake, whole = stake + s1 * a, whole + (s0 + s1) * a
    share[0], a0 = covered, f * exposed
    r0 -= exposed * (past[:-1] + f / 2)

    def period(x, y):
        return np.clip(y - T, 0, 1) - np.clip(x - T, 0, 1)

    def ratio(w, above, below, total):
        return np.nansum(w * above / total, 0) / np.nansum(w * below / total, 0)

    tables = np.array(
        [cases, p.rr_vaccine_nonflu * v1 * share, n1s * share - found, share, protected]
    )
    study, everyone, recent = period(start, end), tables[:, 0], tables[:, 1]
    distant, parts, out = everyone - recent, {"": (study, everyone)}, {}
    if every_output:
        parts |= {"_recent": (study, recent), "_distant": (study, distant)}
        parts["_early"] = period(start, p.peak_week), everyone
        parts["_late"] = period(p.peak_week, end), everyone
    for part, (w, (a1, b1, r1, band, still)) in parts.items():
        out[f"ve_true{part}"] = p.ve * ratio(w, f * still, f * band, 1)
        out[f"ve_tnd_adjusted{part}"] = 1 - ratio(w, a1 * b0, a0 * b1, a1 + a0 + b1 + b0)
        if every_output:
            out[f"ve_tnd{part}"] = 1 - ratio(w, a1, b1, 1) / ratio(w, a0, b0, 1)
            out[f"ve_hazard{part}"] = 1 - ratio(w, a1 * r0, a0 * r1, r1 + r0)
            if part not in ("_recent", "_distant"):
                risk_v = (w * early_cases).sum(0) / (n1s * (e * in_cohort).sum(0))
                out[f"ve_cohort{part}"] = 1 - risk_v / ((w * f).sum(0) * never / n0s)
    out["ve_mai"] = 1 - (1 - out["ve_true"]) * p.rr_care
    out["bias_tnd_adjusted"] = out["ve_tnd_adjusted"] - out["ve_mai"]
    if every_output:
        averted, x = stake * (f * covered).sum(0) - infected.sum(0), n1s * out["ve_tnd_adjusted"]
        total = everyone[0] + everyone[1]
        out["or_waning"] = ratio(study, distant[0] * recent[1], recent[0] * distant[1], total)
        out["bias_tnd"] = out["ve_tnd"] - out["ve_mai"]
        out["averted_per_100k"], out["ve_programme"] = 1e5 * averted, averted / stake
        out["infections_per_100k"] = 1e5 * (whole - averted)
        out["prevented_fraction"] = averted / whole
        out["averted_estimated_per_100k"] = out["infections_per_100k"] * x / (1 - x)
    return out


def random_scenarios(generator, size):
    ranges = {
        **dict.fromkeys(("ve", "high_awareness", "coverage_low", "coverage_high"), (0.1, 0.9)),
        **dict.fromkeys(("rr_flu", "rr_nonflu", "rr_care", "rr_vaccine_nonflu"), (0.6, 1.5)),
        **dict.fromkeys(("immune_vaccinated", "immune_unvaccinated"), (0, 0.3)),
        **dict.fromkeys(("care_low", "care_high", "attack_rate"), (0.05, 0.4)),
        **dict.fromkeys(("epidemic_sd", "vaccination_sd"), (4, 8)),
        **dict.fromkeys(("study_weeks", "recent_weeks"), (8, 22)),
        **{"all_or_none": (0, 1), "waning": (0, 0.08), "nonflu_rate": (0.01, 0.05)},
        **{"peak_week": (22, 32), "vaccination_week": (8, 16)},
    }
    return {name: generator.uniform(*ends, size) for name, ends in ranges.items()}, ranges
