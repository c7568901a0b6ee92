"""velab works when installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.deployment import ROOT, clean_environment
from tests.support.tools import require


def wheel(folder):
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def git_url(_):
    require(shutil.which("git") and (ROOT / ".git").exists(), "git (or a git checkout)")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_migrates_and_runs(tmp_path, source):
    home = tmp_path / "venv"
    venv.create(home)
    (packages,) = home.glob("lib/*/site-packages")
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python", "install"]
    # The dependencies are borrowed. A plain path entry does not bring in the editable velab.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([*pip, *options, source(tmp_path)], check=True, capture_output=True)
    installed = {path.name for path in packages.iterdir() if not path.suffix}
    assert installed - {"__pycache__"} == {"velab", "velab_service"}

    environment = clean_environment() | {"VELAB_DATA_DIR": str(tmp_path / "data")}
    for arguments, words in (
        (["migrate"], "up to date"),
        (["examples", "estimate_tnd"], "synthetic_tnd.csv"),
        (["run", "estimate_tnd.toml", "--out", "report.html"], ""),
    ):
        command = [home / "bin" / "velab", *arguments]
        assert words in subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
