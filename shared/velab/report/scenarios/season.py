"""What to say about the model `season`."""

from velab.models import season
from velab.report.scenarios.subject import Subject

_ESTIMATES = ("ve_tnd_adjusted", "ve_tnd", "ve_hazard", "ve_cohort")
_PARTS = {
    "_early": " before the peak",
    "_late": " after the peak",
    "_recent": " of a recent dose",
    "_distant": " of a distant dose",
}
_AVERTED = ("averted_per_100k", "averted_estimated_per_100k")


def _in_parts(*parts: str) -> list[str]:
    names = (stem + part for stem in (*_ESTIMATES, "ve_true") for part in parts)
    return [name for name in names if name in season.outputs]


_SECTIONS = {
    "Over the whole study": [
        *(*_ESTIMATES[:2], "ve_mai", "bias_tnd_adjusted", "bias_tnd"),
        *(*_ESTIMATES[2:], "ve_true"),
    ],
    "Before and after the epidemic's peak": _in_parts("_early", "_late"),
    "By time since the dose": ["or_waning", *_in_parts("_recent", "_distant")],
    "Infections in the whole year": [
        *(*_AVERTED, "ve_programme", "prevented_fraction", "infections_per_100k")
    ],
}
_HEADINGS = {name: heading for heading, names in _SECTIONS.items() for name in names}
_BY_PART = {name: part for part in _PARTS for name in _in_parts(part)}

SEASON = Subject(
    "What VE studies would find over a season",
    "This is the vaccine effectiveness (VE) that studies would find in a year with one epidemic "
    "and one vaccination campaign. The truth is the protection per exposure. A bias is a study's "
    "VE minus that truth for medically attended influenza, so above 0 the study overstates the "
    "protection. An adjusted VE is adjusted for calendar week only.",
    (
        "The epidemic is one wave, which vaccination does not change: there is no herd immunity. "
        "Weeks are counted from the start of the model's year, not from 1 January.",
        "Protection begins 2 weeks after the dose. The studies leave out vaccinees until then.",
        "A leaky vaccine lowers every vaccinee's risk at each exposure. Its true effect on the "
        "year's risk, the VE of the programme, is smaller than its protection per exposure.",
        "People are infected once at most, and the attack rate includes the infections that are "
        "never tested. Other illnesses occur at a constant rate, and can recur.",
        "People have low or high health awareness, which sets their chance of vaccination, their "
        "risks of illness and their chance of a test. No study can adjust for it.",
        "The odds ratio for waning compares the odds of a positive test after a distant dose with "
        "those after a recent dose, in the same calendar week.",
        "The usual formula for infections averted takes the year's infections, the final vaccine "
        "coverage and the adjusted test-negative VE, and ignores when the doses were given.",
        "The test and the vaccination record make no errors.",
    ),
    if_used={"waning": "Each week, a fixed share of the protected lose all their protection."},
    leading=tuple(_HEADINGS),
    truths=dict.fromkeys(_ESTIMATES, "ve_mai")
    | {name: f"ve_true{part}" for name, part in _BY_PART.items() if "true" not in name},
    labels={
        "ve": "True VE when protection begins",
        "peak_week": "Week of the epidemic's peak",
        "vaccination_week": "Week of the campaign's peak",
        "or_waning": "Odds ratio for waning",
        "averted_per_100k": "Infections truly averted per 100,000",
        "averted_estimated_per_100k": "Infections averted per 100,000 by the usual formula",
    }
    | {
        name: season.outputs[name.removesuffix(part)].label + _PARTS[part]
        for name, part in _BY_PART.items()
    }
    | {f"ve_true{part}": f"True VE{text}" for part, text in _PARTS.items()},
    drawn_together=dict.fromkeys(_AVERTED, "Infections averted per 100,000"),
    headings=_HEADINGS,
)
