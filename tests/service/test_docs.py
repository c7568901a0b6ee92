"""The manual's commands and snippets run, and its tables and links are true.

Blocks marked `sh`, `python` and `toml` are run. Those marked `console` need a deployment of the
reader's own, so only their `velab` commands and flags are checked.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import velab
from tests.support import contract
from tests.support.deployment import ROOT
from tests.support.reference_pages import GUIDES, anchor, reference_pages
from tests.support.tools import require
from velab.kinds.registry import JOBS

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def fenced(language, text):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)


def blocks(language):
    return [
        pytest.param(code, id=f"{path.stem}-{number}")
        for path, text in sorted(PAGES.items())
        for number, code in enumerate(fenced(language, text), 1)
    ]


def links(page):
    """The file and the anchor of each link or picture that stays in the project."""
    for target, heading in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', PAGES[page]):
        yield (page.parent / target).resolve() if target else page, heading


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, with the examples' data, and the specs that the pages say to save."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "data")
    for name in ("intake", "weekly", "vaccination", "population"):
        shutil.copy(next(tmp_path.glob(f"data/cohort_{name}.*")), tmp_path / f"{name}.csv")
    for text in PAGES.values():
        if saved := re.search(r"Save this as `(\w+\.toml)`", text):
            (tmp_path / saved[1]).write_text("".join(fenced("toml", text)), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("code", blocks("toml"))
def test_a_spec_runs(folder, code):
    document = tomllib.loads(code)
    assert document
    if "kind" in document:  # Otherwise it is a few fields of a spec.
        assert any(table.num_rows for table in velab.run(document).values())


@pytest.mark.parametrize("code", blocks("python") + blocks("sh"))
def test_a_snippet_runs(folder, embedded, code):
    require(shutil.which("curl") and shutil.which("make"), "curl or make")
    stamps = f"--assume-old={sys.prefix}/.installed VENV={sys.prefix}"
    code = code.replace("http://127.0.0.1:8000", embedded.url).replace("curl ", "curl --fail ")
    code = code.replace("make demo", f"make --directory={ROOT} {stamps} demo")
    code = code.replace("make serve", f"make --directory={ROOT} {stamps} --dry-run serve")
    is_python = re.search(r"^(import|from) ", code, re.MULTILINE)
    command = [sys.executable, "-c"] if is_python else ["bash", "-euo", "pipefail", "-c"]
    environment = embedded.environment | {"VELAB_SERVER": embedded.url}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    done = subprocess.run([*command, code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_command_and_setting_named_exists():
    known, text = contract.current(), "\n".join(PAGES.values())
    for line in re.findall(r"(?:`|\$ )(velab [a-z][^`\n#&]*)", text):
        words = shlex.split(line)
        command = " ".join(
            words[: 3 if words[1] in ("runs", "keys", "datasets", "webhooks") else 2]
        )
        flags = [word for word in words if word.startswith("--")]
        assert {f"command {command} {flag}".strip() for flag in ["", *flags]} <= known
    clients = {"VELAB_SERVER", "VELAB_API_KEY"}
    assert set(re.findall(r"VELAB_[A-Z_]+", text)) == {*contract.settings(), *clients}


def test_the_stated_defaults_are_the_declared_ones():
    for name, default in contract.settings().items():
        if type(default) in (int, float) and default:  # The manual says "none" for 0.
            assert (
                f"| `{name}` | {default:,.0f} |"
                in PAGES[ROOT / "docs" / "guides" / "operations.md"]
            )


def test_the_generated_pages_are_current():
    assert GUIDES.keys() == JOBS.keys()
    for path, text in reference_pages().items():
        assert PAGES[path] == text, "Run `python -m tests.support.generate`."


@pytest.mark.parametrize("example", ["season", "registry", "trial", "estimate_screening"])
def test_the_reference_lists_every_step_of_an_examples_flow(example):
    path = ROOT / "examples" / f"{example}.toml"
    steps = set(velab.run(path)["flow"]["step"].to_pylist())
    page = PAGES[ROOT / "docs" / "reference" / "estimate.md"]
    listed = re.findall(r"`(\w+)`", page.partition("## Steps of `flow`")[2])
    # A rule's step is named by its label or its condition, and those have spaces.
    assert {step for step in steps if " " not in step} <= set(listed)


def test_links_lead_somewhere():
    for page in PAGES:
        for path, heading in links(page):
            assert path.exists(), (page.name, path)
            if heading:
                headings = re.findall(r"^#+ (.*)", PAGES[path], re.MULTILINE)
                assert heading in map(anchor, headings), (page.name, heading)


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    assert {path for path, _ in links(index)} >= PAGES.keys() - {index, ROOT / "README.md"}


def test_the_pages_that_code_names_exist():
    sources = [*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py"), *PAGES]
    text = "\n".join(path.read_text(encoding="utf-8") for path in sources)
    assert {ROOT / name for name in re.findall(r"docs/[\w/-]+\.md", text)} <= PAGES.keys()
