"""Windows, as far as Linux can imitate it."""

import subprocess

import pytest

from tests.support.deployment import ROOT
from velab import InputError
from velab.specs.documents import parse

# Every process of the test loads this first, spawned ones too.
LIKE_WINDOWS = """
import os, sys, tempfile, warnings

del os.sched_getaffinity, os.fork, os.killpg
sys.modules["resource"] = None
tempfile.TemporaryFile = tempfile.NamedTemporaryFile
warnings.filterwarnings("error", category=EncodingWarning, module="velab")

def refusing_open_files(act):
    def checked(*paths, **options):
        held = {os.path.realpath(f"/proc/self/fd/{x}") for x in os.listdir("/proc/self/fd")}
        if held & set(map(os.path.realpath, paths)) or "busy" in str(paths[1]):
            raise PermissionError(13, "Access is denied", str(paths[0]), None, str(paths[1]))
        return act(*paths, **options)
    return checked

os.replace = refusing_open_files(os.replace)
"""


@pytest.fixture
def windows(fresh):
    (fresh.folder / "sitecustomize.py").write_text(LIKE_WINDOWS)
    fresh.environment |= {
        "PYTHONPATH": str(fresh.folder),
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONIOENCODING": "ascii",
    }
    return fresh


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "estimate_tnd"],
        ["run", "estimate_tnd", "--table", "results"],
        ["run", "estimate_tnd", "--out", "São Tomé.docx"],
        ["run", "estimate_tnd", "--out", "table.xlsx"],
        ["run", "web_cohort", "--out", "report.html"],
        ["examples", "--to", "São Tomé"],
        ["models", "tnd"],
    ],
    ids=range(7),
)
def test_commands_need_nothing_that_windows_lacks(windows, arguments):
    done = windows.cli(*arguments)
    assert done.returncode == 0, done.stderr
    assert (windows.folder / arguments[-1]).exists() if "--out" in arguments else done.stdout


def test_a_file_that_another_program_holds_is_named(windows):
    done = windows.cli("run", "tnd_bias", "--out", "busy.csv")
    assert "busy.csv cannot be replaced" in done.stderr
    assert not list(windows.folder.glob(".*.part"))


def test_a_path_with_backslashes_gets_advice():
    with pytest.raises(InputError, match="forward slashes"):
        parse('kind = "estimate"\ndata = "C:\\Users\\me\\cases.csv"', "spec.toml")


def test_the_makefile_finds_the_programs_of_a_windows_environment():
    command = ["make", "--dry-run", "--always-make", "serve", "OS=Windows_NT"]
    planned = subprocess.check_output(command, cwd=ROOT, text=True)
    assert ".venv/Scripts/velab serve" in planned
    assert "bin/" not in planned
