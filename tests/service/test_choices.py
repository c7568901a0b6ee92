"""Properties of the page "Analyse my data": only the user changes a choice."""

import gzip
import io
import random
from copy import deepcopy

import msgspec
import pytest

from tests.support.deployment import Deployment
from tests.support.guided_form import EXAMPLES, NETWORK, SEASON, TYPES
from velab.errors import InputError
from velab.kinds.registry import parse_spec
from velab.specs.columns import named_columns, with_renamed_columns
from velab.study.spec import EstimateSpec
from velab_service.api.pages.guided.choices import Choices, ChosenFile
from velab_service.api.pages.guided.draft import Draft, read_files
from velab_service.api.pages.guided.opening import hold_spec
from velab_service.api.pages.guided.routes import changed_choices
from velab_service.runs.backend import Backend, build
from velab_service.runs.originals import add_original
from velab_service.settings import Settings
from velab_service.worker.pool import MemoryQueue

OWNER = "local"
DATES = ["onset", "swab_date", "dose_date", "birth_date"]
TEXTS = {"site": ["West", "Capital", "nowhere"], "sex": ["F", "m"], "product": ["Cell-based", ""]}
TYPED = ["", "7", "0,5; 18", "1,200", "2025-01-01", "<b>", "level = 0.8", " 3 "]


class Service:
    def __init__(self, backend):
        self.backend = backend
        rows = b"".join(gzip.decompress(NETWORK.read_bytes()).splitlines(keepends=True)[:300])
        self.files = {"data": self.add(rows)}
        for table in ("intake", "weekly"):
            content = (EXAMPLES / f"data/cohort_{table}.csv.gz").read_bytes()
            self.files[table] = self.add(content)
        self.renamed = self.add(rows.replace(b"onset", b"began").replace(b"site", b"region"))

    def add(self, content):
        return add_original(self.backend, OWNER, io.BytesIO(content), "rows.csv")

    def draft(self, choices):
        return Draft(choices, read_files(self.backend, OWNER, choices, may_read=True))

    def opened(self, spec):
        """`spec` is as a run stores it."""
        files = {name: ChosenFile(reference) for name, reference in self.files.items()}
        choices = Choices({"design": spec.get("design", "web_cohort")}, files)
        hold_spec(choices, spec, read_files(self.backend, OWNER, choices, may_read=True))
        return self.draft(choices)

    def posted(self, draft, **changed):
        """The page after a browser has posted every control, some of them changed."""
        fields = {x.name: x.chosen for x in draft.controls if x.widget != "file"} | changed
        fields["choices"] = [msgspec.json.encode(draft.as_shown()).decode()]
        return self.draft(changed_choices({k: [x for x in xs if x] for k, xs in fields.items()}))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("choices")) as deployment:
        yield Service(Backend(Settings(), deployment.migrate().database, MemoryQueue(), build()))


def some(draw, options, least=0):
    return draw.sample(options, draw.randint(least, min(3, len(options))))


def perhaps(draw, chance=0.35, **fields):
    return {name.removesuffix("_"): x for name, x in fields.items() if draw.random() < chance}


def covariates(draw, smooth=False):
    options = [
        "sex",
        "age",
        {"column": "site"},
        {"column": "age", "cuts": sorted(some(draw, [0.5, 1.234, 18, 65, 1200], 1))},
        {"column": "onset", "period": draw.choice(["month", "week"])},
        {"column": "swab_date", "cuts": ["2025-01-01"]},
        {"column": "chronic", "categorical": True},
    ]
    if smooth:
        options += [{"column": "age", "spline_df": 4}, {"column": "age", "categorical": False}]
    unusual = [{"column": "site", "reference": "West"}] * (draw.random() < 0.1)
    return some(draw, options) + unusual


def rules(draw):
    column = draw.choice(list(TEXTS))
    options = [
        {"column": column, draw.choice(["keep", "drop"]): some(draw, TEXTS[column], 1)},
        {"column": "age", "min": draw.choice([0, 0.5, 37.5])} | perhaps(draw, label="Old, 1,5"),
        {"column": "age", "keep": [1, 2.5, True]},
        {"column": "onset", "max": "2025-03-01"},
    ]
    return some(draw, options)


def estimate_spec(draw):
    design = draw.choice(["tnd", "tnd", "case_control", "cohort", "screening", "person_time"])
    yes = some(draw, TYPES, 1)
    outcome = {"column": "pcr", "yes": yes, "no": ["Negative"]}
    weeks = {"column": "onset", "by": covariates(draw)}
    outcome |= perhaps(draw, controls=rules(draw), between_cases=weeks)
    outcome |= perhaps(draw, 0.1, cases=rules(draw))
    dated = {"date": draw.choice(["dose_date", DATES[1:3]]), "onset": "onset"}
    dated |= perhaps(draw, lag_days=draw.choice([0, 21]), from_="2024-08-01", to="swab_date")
    status = {"column": "last_season"} | perhaps(draw, yes=["yes", 1], no=["no", ""])
    vaccination = draw.choice([dated, dated, status, dated | status, "last_season"])
    analyses = [{"name": x, "outcome": outcome | {"yes": [x]}} for x in some(draw, yes)]
    splits = {
        "By time since the dose": {"column": "days_since_dose", "cuts": [60, 120]},
        "Waning curve": {"column": "days_since_dose", "spline_df": 2},
        "By product": "product",
    }
    for name, split in perhaps(draw, **splits).items():
        analyses.append({"name": name, "vaccination": dated | {"split": split}})
    analyses += [{"name": "Adults", "include": rules(draw)}] * (draw.random() < 0.2)
    spec = {"kind": "estimate", "data": "ds_0", "design": design, "derive": SEASON["derive"]}
    spec |= {"outcome": outcome, "vaccination": vaccination}
    spec |= perhaps(draw, 0.6, adjust=covariates(draw, smooth=True), include=rules(draw))
    spec |= perhaps(
        draw,
        subgroups=covariates(draw),
        by=covariates(draw),
        strata=covariates(draw),
        analyses=[{"name": "All cases"}, *analyses],
        labels={"title": "Week 3"} | perhaps(draw, site="all"),
        id="patient",
        pool=draw.choice(["site", {"column": "site", "method": "fixed"}]),
        method=draw.choice(["firth", "logistic"]),
        level=0.9,
    )
    follow_up = {"start": "2024-10-01", "exit": some(draw, DATES)}
    return spec | perhaps(
        draw, 0.1, sensitivity=0.95, coverage=0.5, follow_up=follow_up, display={"site": "Site"}
    )


def cohort_spec(draw):
    spec = {"kind": "web_cohort", "intake": "ds_0", "weekly": "ds_1"}
    spec["epidemic"] = {"start": "2024-12-16", "end": "2025-03-16"}
    own = {"all_of": ["sudden"], "any_of": some(draw, ["sore_throat", "cough"], 1)}
    if draw.random() < 0.5:
        spec |= {"definitions": {"own": own}, "main_definition": "own"}
    sex = {"column": "Q1", "codes": {"male": [0], "female": [1]}}
    return spec | perhaps(
        draw,
        covariates=some(draw, ["sex", "at_risk", "age"]),
        analyses=some(draw, ["main", "at_risk"], 1),
        rules={"min_reports": 2, "age_cuts": [40, 60]},
        mapping={"weekly": {"fever_date": False, "cough": "Q1_6"}, "intake": {"sex": sex}},
        floor_at_zero=True,
    )


def stored(spec):
    return msgspec.json.decode(msgspec.json.encode(parse_spec(deepcopy(spec))))


def random_spec(seed):
    draw = random.Random(seed)
    return stored(cohort_spec(draw) if seed % 8 == 7 else estimate_spec(draw))


def in_full(value):
    """With {column = NAME} as NAME and [NAME] as NAME, which mean the same in a spec."""
    if isinstance(value, list):
        return in_full(value[0]) if len(value) == 1 else [in_full(x) for x in value]
    if not isinstance(value, dict):
        return value
    value = {k: in_full(x) for k, x in value.items() if x is not None}
    return value["column"] if value.keys() in ({"column"},) else value


def what_runs(spec):
    spec = stored(spec) | dict.fromkeys(("data", "intake", "weekly"))
    if isinstance(spec.get("pool"), str):
        spec["pool"] = {"column": spec["pool"], "method": "reml"}
    return in_full(spec)


def on_screen(draft):
    return [(x.name, x.label, x.widget, sorted(x.chosen), x.faults) for x in draft.controls]


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_spec_to_form_to_spec_changes_nothing(service, first):
    shown_in_full = 0
    for seed in range(first, first + 40):
        spec = random_spec(seed)
        draft = service.opened(spec)
        assert what_runs(draft.document) == what_runs(spec), seed
        assert service.posted(draft).document == draft.document, seed
        shown_in_full += not draft.by_hand
    # Were every field written by hand, the property would hold and show nothing.
    assert shown_in_full >= 5


def another_value(draw, control):
    if control.widget == "checkbox":
        return sorted(set(control.chosen) ^ {draw.choice(list(control.options))})
    return [draw.choice([x for x in control.options or TYPED if x != control.value] or [""])]


@pytest.mark.parametrize("seed", range(24))
def test_edits_that_are_undone_change_nothing(service, seed):
    draw = random.Random(seed)
    draft = service.opened(random_spec(seed))
    for _ in range(10):
        done = []
        for _ in range(draw.randint(1, 3)):
            asked = [x for x in draft.controls if ":" not in x.name]
            asked = [x for x in asked if x.options or x.widget != "checkbox"]
            answered = [x for x in asked if x.chosen]
            control = draw.choice(draw.choice([asked, answered, answered]))
            done.append((control, deepcopy(draft.document), on_screen(draft)))
            draft = service.posted(draft, **{control.name: another_value(draw, control)})
        # Half of the time some edits stay, so that later rounds start from a used form.
        for control, document, screen in reversed(done[draw.randint(0, 1) :]):
            offered = draft.form.controls[control.name].options
            assert not offered or set(control.chosen) <= set(offered), control.name
            draft = service.posted(draft, **{control.name: control.chosen})
            assert draft.document == document, control.name
            assert on_screen(draft) == screen, control.name


@pytest.mark.parametrize("seed", [x for x in range(24) if x % 8 != 7])
def test_a_renamed_column_is_mapped_once_for_the_whole_spec(service, seed):
    spec = random_spec(seed)
    choices = service.opened(spec).as_shown()
    choices.files["data"].reference = service.renamed
    draft = service.draft(choices)
    names = {"onset": "began", "site": "region"}
    asked = draft.new_names.controls
    assert all(set(x.suggestions) == {"began", "region"} and x.prevents_run for x in asked)
    draft = service.posted(draft, **{x.name: [names[x.name.split()[-1]]] for x in asked})
    text = msgspec.json.encode(spec).decode()
    text = text.replace(':"onset"', ':"began"').replace('["onset"', '["began"')
    text = text.replace(',"onset",', ',"began",').replace(',"onset"]', ',"began"]')
    expected = msgspec.json.decode(text.replace('"site"', '"region"')) | {"labels": spec["labels"]}
    assert what_runs(draft.document) == what_runs(expected)


def test_only_names_of_columns_are_renamed():
    spec = {
        "labels": {"title": "age"},
        "include": {"column": "AGE", "keep": ["age"], "label": "age"},
        "analyses": [{"name": "age", "adjust": ["age", {"column": "sex", "reference": "age"}]}],
        "display": {"age": "age"},
        "level": ["age"],
    }
    assert named_columns(spec, EstimateSpec) == ["AGE", "age", "sex"]
    assert with_renamed_columns(spec, EstimateSpec, {"age": "years"}) == spec | {
        "include": {"column": "years", "keep": ["age"], "label": "age"},
        "analyses": [{"name": "age", "adjust": ["years", {"column": "sex", "reference": "age"}]}],
        "display": {"years": "age"},
    }


@pytest.mark.parametrize(
    ("text", "cuts", "fault"),
    [
        ("0,5; 18; 65", [0.5, 18, 65], ""),
        ("0.5, 18 65", [0.5, 18, 65], ""),
        ("5,18,65", [5, 18, 65], ""),
        ("0,5, 18", None, "0,5 has two meanings. Write 0.5 for one number, or 0, 5 for two."),
        ("1,200; 5", None, "1,200 has two meanings. Write 1200 or 1.200."),
        ("18, 50; 65", None, '"18, 50" is not a number, or a date as YYYY-MM-DD.'),
    ],
)
def test_a_comma_is_never_misread(service, text, cuts, fault):
    draft = service.opened(stored(SEASON | {"data": "ds_0"}))
    draft = service.posted(draft, **{"subgroups[0].cuts": [text], "include[0].min": ["3,5"]})
    assert draft.document["subgroups"][0].get("cuts") == cuts
    assert draft.document["include"][0]["min"] == 3.5
    assert "".join(draft.form.controls["subgroups[0].cuts"].faults) == fault


def test_a_method_stays_when_the_design_cannot_use_it(service):
    draft = service.opened(stored(SEASON | {"data": "ds_0", "method": "firth"}))
    control = service.posted(draft, design=["person_time"]).form.controls["method"]
    assert control.value == "firth"
    assert control.faults == ["This design cannot use this method. Choose another."]


@pytest.mark.parametrize("junk", [None, 5, "x", [], [5, {"column": 5}], {"column": {"x": []}}])
def test_choices_of_any_shape_still_make_a_page(service, junk):
    held = service.opened(stored(SEASON | {"data": "ds_0"})).as_shown()
    for name in [*held.tree["estimate"], "by_hand", "since", "curve", "method"]:
        choices = deepcopy(held)
        choices.tree["estimate"][name] = junk
        choices.tree["renamed"] = choices.tree["data options"] = junk
        assert service.posted(service.draft(choices)).document["design"] == "tnd"


@pytest.mark.parametrize("fields", [{"choices": ["{"]}, {"use": ['[[["a", 99999999], "x"]]']}])
def test_a_damaged_form_is_refused(fields):
    with pytest.raises(InputError, match="Open the page again"):
        changed_choices(fields)
