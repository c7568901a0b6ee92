"""docker-compose.yml, as far as it can be tested without a Docker engine."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.deployment import ROOT, Deployment
from tests.support.specs import TABLE_3, TABLE_3_VE
from tests.support.tools import require

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_file_is_valid_and_publishes_only_on_loopback():
    compose = require(shutil.which("docker-compose"), "docker-compose")
    subprocess.run([compose, "config", "--quiet"], cwd=ROOT, check=True)
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8000:8000"]
    assert re.search(r"^USER velab$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


def test_its_commands_and_settings_make_a_working_stack(tmp_path, postgres, redis):
    database_url = postgres.new_database()
    with Deployment(tmp_path) as stack:
        addresses = {
            r"postgresql://.*@postgres:5432/velab": database_url,
            r"redis://redis:6379/0": redis.url,
            r"\b8000\b": str(stack.port),
        }

        def here(text):
            for pattern, local in addresses.items():
                text = re.sub(pattern, local, text)
            return text

        def start(service, command):
            program = Path(sys.executable).with_name(command[0])
            variables = SERVICES[service]["environment"].items()
            settings = {name.removeprefix("VELAB_"): here(value) for name, value in variables}
            return stack.spawn([program, *map(here, command[1:])], **settings)

        assert start("migrate", SERVICES["migrate"]["command"]).popen.wait() == 0
        start("api", SERVICES["api"]["command"]).wait_for_output("velab is serving")
        start("worker", SERVICES["worker"]["command"])
        assert start("api", SERVICES["api"]["healthcheck"]["test"][1:]).popen.wait() == 0
        found = stack.client.run(TABLE_3).table()["ve_tnd"].to_pylist()
        assert found == pytest.approx(TABLE_3_VE, abs=0.00051)
        assert redis.client.info("commandstats")["cmdstat_lpush"]["calls"] >= 1
