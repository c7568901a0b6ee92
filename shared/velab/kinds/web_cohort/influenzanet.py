"""Influenzanet's questionnaires: each question's column and codes, in both styles of export."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from velab.analysis.answers import UNKNOWN
from velab.datasets.spelling import Cell
from velab.datasets.words import NO, YES
from velab.names import folded

Codes = Mapping[str, Sequence[Cell]]


class Question(NamedTuple):
    """`columns` are its usual names, in order of preference. `words` need no mapping, since
    unlike `codes` they mean the same on every platform."""

    kind: Literal["tick", "choice", "other"]
    columns: tuple[str, ...]
    codes: Codes = {}
    words: Codes = {}


YES_NO_WORDS: Codes = {"no": NO, "yes": YES}
_SEX_WORDS: Codes = {
    "male": ("male", "males", "m", "man", "men", "h", "homme", "hommes", "masculin"),
    "female": ("female", "females", "f", "w", "woman", "women", "femme", "femmes", "féminin"),
}
# Each band is named by the temperature at which it starts.
_BANDS: Codes = {"0": [0], "37": [1], "37.5": [2], "38": [3], "39": [4], "40": [5], UNKNOWN: [6]}
_COLDS: Codes = {"<1": [0, 6], "1-2": [1], "3+": [2, 3, 4], UNKNOWN: [5]}
_SYMPTOMS = (
    *("no_symptoms", "fever", "chills", "runny_nose", "sneezing", "sore_throat", "cough"),
    *("short_of_breath", "headache", "muscle_pain", "chest_pain", "tired"),
)
MEDICATIONS = ("asthma", "diabetes", "lung", "heart", "kidney", "immune")
# The newer household question counts the people of each age. Its first row is those under five.
YOUNG_CHILDREN = "Q6|mat.row0.col1"


def _yes_no(column: str, *unknown: int) -> Question:
    codes = {"no": [1], "yes": [0], UNKNOWN: [2, *unknown]}
    return Question("choice", (column,), codes, YES_NO_WORDS)


_VACCINATION = {
    "id": Question("other", ("global_id", "participantID")),
    "timestamp": Question("other", ("timestamp", "submitted")),
    "vaccinated": _yes_no("Q10"),
    "vaccination_date": Question("other", ("Q10b_1_open", "Q10b_1")),
}
QUESTIONS: Mapping[str, Mapping[str, Question]] = {
    "intake": {
        **_VACCINATION,
        "sex": Question(
            "choice", ("Q1",), {"male": [0], "female": [1], UNKNOWN: [2, 3]}, _SEX_WORDS
        ),
        "birth_month": Question("other", ("Q2",)),
        "age": Question("other", ("age",)),
        "child": Question("tick", ("Q6_0", YOUNG_CHILDREN)),
        "colds": Question("choice", ("Q8",), _COLDS, {k: [k] for k in _COLDS}),
        **{name: Question("tick", (f"Q11_{i}",)) for i, name in enumerate(MEDICATIONS, 1)},
        "declined_conditions": Question("tick", ("Q11_7",)),
    },
    "weekly": {
        "id": _VACCINATION["id"],
        "timestamp": _VACCINATION["timestamp"],
        **{name: Question("tick", (f"Q1_{i}",)) for i, name in enumerate(_SYMPTOMS)},
        "symptom_date": Question("other", ("Q3_0_open", "Q3_0")),
        "fever_date": Question("other", ("Q6_1_open", "Q6_1")),
        "sudden_symptoms": _yes_no("Q5"),
        "sudden_fever": _yes_no("Q6b", 3),
        "temperature": Question("choice", ("Q6d",), _BANDS),
        "saw_gp": Question("tick", ("Q7_1",)),
    },
    "vaccination": _VACCINATION,
    "population": {
        "age_from": Question("other", ("age_from",)),
        "sex": Question("choice", ("sex",), {"male": [], "female": []}, _SEX_WORDS),
        "population": Question("other", ("population",)),
    },
}
# Yes if any of the questions is.
COMBINED: Mapping[str, Mapping[str, tuple[str, ...]]] = {
    "intake": {"chronic": ("diabetes", "heart", "kidney", "immune")},
    "weekly": {"sudden": ("sudden_symptoms", "sudden_fever")},
}


def old_style(column: str) -> str:
    """`weekly.HS.Q3|0` is `q3_0`, and so is `HS.Q3.0`, which R makes of it. In groups of
    questions, `q1.1-6` is `q1_6`, `Q6.a-1` is `q6_1` and `Q6.b` is `q6b`."""
    name = folded(column)
    if not (match := re.fullmatch(r"(?:.*\.)?(q\d.*)", name)):
        return name
    name = re.sub(r"^(q1)\.1(?=[|._-]\d)|^(q\d+)\.a\b", r"\1\2", match[1])
    return re.sub(r"[|.-]", "_", re.sub(r"^(q\d+)\.([b-z])\b", r"\1\2", name))
