"""What to call each estimator, and what it does."""

from velab import words

WANING = "waning"
_LABELS = {
    "tnd_crude": "Test-negative, crude",
    "tnd_adjusted": "Test-negative, adjusted",
    "tnd_mantel_haenszel": "Test-negative, Mantel-Haenszel",
    "tnd_corrected": "Test-negative, corrected",
    "case_control": "Case-control",
    "zhang_yu": "Zhang-Yu conversion",
    WANING: "Test of waning",
}
_METHODS = {
    "tnd_crude": "compares the odds of vaccination in patients who test positive and negative",
    "tnd_adjusted": "is a logistic regression on vaccination and health awareness, as if "
    "awareness could be seen",
    "tnd_mantel_haenszel": "pools over health awareness, as if it could be seen",
    "tnd_corrected": "corrects the crude table with the test's true sensitivity and specificity",
    "cohort": "compares the risk of a positive test in the whole population",
    "case_control": "compares those who test positive with a sample of people with no illness",
    "risk_ratio": "compares the risk of the endpoint in the vaccinated and unvaccinated",
    "odds_ratio": "compares the odds of the endpoint in the vaccinated and unvaccinated",
    "zhang_yu": "converts the odds ratio with the risk observed in the unvaccinated",
}
_BY_MODEL = {
    "season": {
        "tnd_adjusted": "is a logistic regression on vaccination and calendar week. It does not "
        "adjust for health awareness",
        "tnd_mantel_haenszel": "pools over calendar weeks. It does not adjust for health awareness",
        WANING: "compares the vaccinees whose dose is recent with those whose dose is distant, "
        "pooled over calendar weeks by the Mantel-Haenszel method",
    }
}


def label_of(estimator: str) -> str:
    return _LABELS.get(estimator) or words.capital(estimator.replace("_", " "))


def descriptions(model: str, estimators: list[str]) -> list[str]:
    methods = _METHODS | _BY_MODEL.get(model, {})
    return [
        f"The estimator {words.quoted(label_of(name))} {methods[name]}."
        for name in estimators
        if name in methods
    ]
