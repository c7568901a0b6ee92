"""The R package, against a service that needs keys."""

import json
import re
import shutil
import signal
import subprocess
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

import velab
from tests.support.deployment import ROOT, Deployment, clean_environment
from tests.support.tools import require
from velab.kinds.registry import JOBS

PACKAGE = ROOT / "clients" / "r"
NEEDED = ("httr2", "jsonlite", "openssl", "testthat", "withr", "tibble", "data.table")
HELPERS = f"library(velab); source({json.dumps(str(PACKAGE / 'tests/testthat/helper-service.R'))})"


def succeed(command, environment, folder=None):
    done = subprocess.run(
        command, env=environment, cwd=folder, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def script(code):
    return ["Rscript", "-e", f"{HELPERS}; {code}"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment in which R finds the package, and none of the caller's settings."""
    require(shutil.which("Rscript"), "R")
    folder = tmp_path_factory.mktemp("r_library")
    environment = clean_environment() | {"LC_ALL": "C.UTF-8", "R_LIBS": str(folder)}
    environment |= {"R_ENVIRON_USER": str(folder / "none"), "R_PROFILE_USER": str(folder / "none")}
    present = succeed(["Rscript", "-e", "cat(.packages(TRUE))"], environment).split()
    for name in NEEDED:
        require(name in present, f"The R package {name}")
    succeed(["R", "CMD", "INSTALL", f"--library={folder}", PACKAGE], environment)
    return environment


@pytest.fixture(scope="module")
def keyed(installed, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("r_service"), concurrency=1) as deployment:
        deployment.start_api()
        yield deployment


@pytest.fixture
def environment(installed, keyed):
    key = keyed.cli("keys", "create", uuid.uuid4().hex).stdout.strip()
    assert key
    return installed | {"VELAB_SERVER": keyed.url, "VELAB_API_KEY": key}


@pytest.fixture
def client(environment):
    with velab.Client(environment["VELAB_SERVER"], api_key=environment["VELAB_API_KEY"]) as client:
        yield client


def test_r_cmd_check_passes_with_every_test_and_example(environment, tmp_path):
    # The check would otherwise look for circular dependencies in a registry on the internet.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    environment["R_PROFILE_USER"] = str(tmp_path / "profile")
    succeed(["R", "CMD", "build", PACKAGE], environment, tmp_path)
    check = ["R", "CMD", "check", "--no-manual", f"velab_{velab.__version__}.tar.gz"]
    output = succeed(check, environment | {"_R_CHECK_TESTS_NLINES_": "0"}, tmp_path)
    assert "Status: OK" in output, output
    tests = (tmp_path / "velab.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", tests), tests


def test_the_manual_runs_and_prints_what_it_shows(environment, tmp_path):
    page = (ROOT / "docs" / "tutorials" / "r.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```r\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    (tmp_path / "manual.R").write_text(code, encoding="utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    output = succeed(["Rscript", "manual.R"], environment, tmp_path)
    shown = re.findall(r"^#> (.*)", code, re.MULTILINE)
    assert shown
    assert [line for line in output.splitlines() if line in shown] == shown, output
    assert (tmp_path / "report.docx").exists()


def test_the_package_knows_which_fields_take_a_table(installed):
    code = "cat(jsonlite::toJSON(velab:::DATASET_FIELDS))"
    fields = {kind: list(job.spec_type.dataset_fields) for kind, job in JOBS.items()}
    assert json.loads(succeed(script(code), installed)) == fields


@pytest.mark.parametrize("failure", ["cut", "busy"])
def test_replies_that_are_lost_make_no_second_dataset_or_run(environment, client, failure):
    lost = []

    class LosingFirstReplies(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            url, headers = environment["VELAB_SERVER"] + self.path, self.headers.items()
            reply = httpx.request(
                self.command, url, content=body, headers=headers, timeout=60, trust_env=False
            )
            is_first = self.path not in lost
            if is_first:
                lost.append(self.path)
            self.send_response(503 if is_first and failure == "busy" else reply.status_code)
            self.send_header("Content-Length", str(len(reply.content)))
            self.end_headers()
            self.wfile.write(reply.content[: 10 if is_first and failure == "cut" else None])

        do_GET = do_POST = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), LosingFirstReplies) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        through = environment | {"VELAB_SERVER": f"127.0.0.1:{proxy.server_port}/"}
        try:
            ve = succeed(script("cat(velab_table(velab_run(estimate()))$ve)"), through)
        finally:
            proxy.shutdown()
    assert float(ve) == pytest.approx(4 / 7)
    assert (len(lost), len(list(client.runs())), len(list(client.datasets()))) == (4, 1, 1)


def test_an_interrupt_leaves_the_run_going_and_says_so(environment, client):
    command = script("velab_run(LONG_RUN, progress = TRUE)")
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as process:
        try:
            while (character := process.stderr.read(1)) != b"%":
                assert character, "R ended without a progress bar"
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1].decode()
        finally:
            process.kill()
    [run] = client.runs()
    status = run.status
    run.cancel()
    assert status in ("queued", "running")
    assert f'velab_cancel("{run.id}")' in said
