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
from tests.support.generate import models_page
from tests.support.tools import require

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(language):
    fence = re.compile(rf"^ *```{language}\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
    return [
        pytest.param(code, id=f"{path.stem}-{number}")
        for path, text in sorted(PAGES.items())
        for number, code in enumerate(fence.findall(text), 1)
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, with the examples' data under the names that the pages use."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "data")
    for name in ("intake", "weekly", "vaccination", "population"):
        shutil.copy(next(tmp_path.glob(f"data/cohort_{name}.*")), tmp_path / f"{name}.csv")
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
    assert PAGES[ROOT / "docs" / "reference" / "models.md"] == models_page()


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[path], re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in anchors, (page.name, anchor)
