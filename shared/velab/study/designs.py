"""The designs of a study. Other code asks a design's record, and never tests its name."""

from typing import Literal, NamedTuple

from velab.analysis.line_list import ARMS


class Design(NamedTuple):
    name: str
    # As the web form offers it.
    title: str
    # These follow "from" and "which compares".
    study: str
    compares: str
    assumptions: tuple[str, ...]
    # What the report counts beside each estimate, and what the flow counts.
    counted: Literal["outcomes", "arms", "cases", "person-years", "person-time"]
    unit: str = "people"
    # What those who are not cases are called, if it has any.
    others: str | None = None
    # The ratio that VE comes from, if not the method's own.
    measure: str | None = None
    # People are sampled as cases and as controls.
    has_controls: bool = False
    # The outcome is a test's result, and the controls are those who tested negative.
    has_test: bool = False
    # Everybody is followed for the same period, so that the share of cases is a risk.
    has_risks: bool = False
    # There are only cases, which are compared with the population's vaccine coverage.
    has_coverage: bool = False
    # It counts events in person-time.
    has_time: bool = False

    @property
    def sides(self) -> tuple[str, str]:
        """The groups that Table 1 compares."""
        return ("cases", "controls") if self.has_controls else ARMS


_OUTCOME_AS_DEFINED = (
    "VE is against the outcome as it was defined. If the outcome also has causes that the vaccine "
    "does not act on, this is not the VE against infection."
)
_CENSORING = (
    "Events are detected equally well in the vaccinated and the unvaccinated. People whose "
    "follow-up ends early have the same risk as those who stay."
)
_DEPLETION = (
    "Those still at risk remain comparable. If the people at highest risk have their events first, "
    "or the vaccine protects only some people, VE can seem to change over time when it does not."
)

TEST_NEGATIVE = Design(
    name="tnd",
    title="Test-negative study",
    study="a test-negative study",
    compares="the odds of vaccination in patients who tested positive (cases) with those in "
    "patients who tested negative (controls)",
    assumptions=(
        "The vaccine does not change the risk of the other illnesses that bring controls to be "
        "tested.",
        "Vaccination changes the chance of seeking care and being tested equally for cases and "
        "controls. The estimate is of VE against medically attended illness, and not against "
        "every infection.",
    ),
    counted="outcomes",
    others="controls",
    has_controls=True,
    has_test=True,
)
CASE_CONTROL = Design(
    name="case_control",
    title="Case-control study",
    study="a case-control study",
    compares="the odds of vaccination in cases with those in controls",
    assumptions=(
        "The controls are vaccinated as often as the population that gave rise to the cases, and "
        "nobody was chosen because of their vaccination.",
        "The odds ratio is close to the risk ratio. This needs a rare outcome, or controls who "
        "were sampled from the whole population at risk. The covariates or strata account for any "
        "matching.",
        _OUTCOME_AS_DEFINED,
    ),
    counted="outcomes",
    others="controls",
    has_controls=True,
)
COHORT = Design(
    name="cohort",
    title="Cohort, with one fixed period of risk",
    study="a cohort study",
    compares="the risk of becoming a case in the vaccinated with that in the unvaccinated",
    assumptions=(
        "Everybody was at risk and followed for the same period, with one vaccination status "
        "throughout.",
        "Cases are detected equally well in the vaccinated and the unvaccinated, and loss to "
        "follow-up is the same in both groups.",
        _OUTCOME_AS_DEFINED,
    ),
    counted="arms",
    others="non-cases",
    measure="risk_ratio",
    has_risks=True,
)
SCREENING = Design(
    name="screening",
    title="Screening method: cases, and the population's vaccine coverage",
    study="the screening method",
    compares="the odds of vaccination in cases with those in the population",
    assumptions=(
        "The vaccine coverage is exact, and is for the same population and time as the cases. The "
        "confidence interval does not include uncertainty about the vaccine coverage. A small "
        "error in the vaccine coverage can change VE a lot.",
        "A case is as likely to be reported whether vaccinated or not.",
        _OUTCOME_AS_DEFINED,
    ),
    counted="cases",
    unit="cases",
    has_coverage=True,
)
PERSON_TIME = Design(
    name="person_time",
    title="Cohort with person-time, such as a registry",
    study="a follow-up study",
    compares="the rate of events in vaccinated person-time with that in unvaccinated person-time",
    assumptions=(_CENSORING, _DEPLETION, _OUTCOME_AS_DEFINED),
    counted="person-years",
    has_time=True,
)
# The same design, where the table has totals and not people.
TOTALS = PERSON_TIME._replace(
    study="a table of events and person-time", counted="person-time", unit="rows"
)
DESIGNS = {x.name: x for x in (TEST_NEGATIVE, CASE_CONTROL, COHORT, SCREENING, PERSON_TIME)}
