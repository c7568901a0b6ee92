"""docker-compose.yml, as far as it can be tested without a Docker engine."""

import asyncio
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import yaml
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from tests.support import contract
from tests.support.deployment import ROOT, Deployment, clean_environment
from tests.support.servers import Postgres, postgres_binaries
from tests.support.specs import TABLE_3, TABLE_3_VE
from tests.support.tools import require

# They say where the data are, which in this stack is its own Postgres and Redis.
THE_STACKS_OWN = {
    "VELAB_DATA_DIR",
    "VELAB_DATABASE_URL",
    "VELAB_BROKER_URL",
    "VELAB_BROKER_CA_FILE",
}


def services(folder, **variables):
    """As Compose understands them, for a copy of the file in `folder`."""
    compose = require(shutil.which("docker-compose"), "docker-compose")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    environment = clean_environment() | variables
    text = subprocess.check_output([compose, "config"], cwd=folder, env=environment)
    return yaml.safe_load(text)["services"]


def test_the_file_is_valid_and_publishes_only_on_loopback():
    declared = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    ports = [port for service in declared.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8000:8000"]
    assert re.search(r"^USER velab$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


@pytest.mark.parametrize("source", ["shell", ".env"])
def test_every_setting_reaches_every_velab_container(tmp_path, source):
    names = sorted(contract.settings().keys() - THE_STACKS_OWN - {"VELAB_WEBHOOK_CA_FILE"})
    given = {name: str(number) for number, name in enumerate(names, 100)}
    if source == ".env":
        (tmp_path / ".env").write_text("".join(f"{k}={v}\n" for k, v in given.items()))
    found = services(tmp_path, **(given if source == "shell" else {}))
    expected = given | {"VELAB_ALLOWED_HOSTS": f"api,{given['VELAB_ALLOWED_HOSTS']}"}
    for service in ("migrate", "api", "worker"):
        assert {name: found[service]["environment"].get(name) for name in names} == expected
    assert "--concurrency" not in found["worker"]["command"]


def test_the_webhooks_authority_is_mounted_and_no_other_path_of_the_host_gets_in(tmp_path):
    file = str(tmp_path / "ca.pem")
    names = ("VELAB_WEBHOOK_CA_FILE", "VELAB_BROKER_CA_FILE", "SSL_CERT_FILE")
    api = services(tmp_path, **dict.fromkeys(names, file))["api"]
    [volume] = api["volumes"]
    assert volume["source"] == file
    assert volume["target"] == api["environment"]["VELAB_WEBHOOK_CA_FILE"]
    assert file not in api["environment"].values()


@pytest.mark.parametrize("bridge", ["172.18.0.1", "192.168.65.1"])
def test_a_proxy_on_the_host_is_believed(tmp_path, bridge):
    async def app(*_):
        pass

    trusted = services(tmp_path)["api"]["environment"]["FORWARDED_ALLOW_IPS"]
    headers = [(b"x-forwarded-proto", b"https")]
    scope = {"type": "http", "scheme": "http", "client": (bridge, 1), "headers": headers}
    asyncio.run(ProxyHeadersMiddleware(app, trusted)(scope, None, None))
    assert scope["scheme"] == "https"


def test_its_commands_and_settings_make_a_working_stack(tmp_path, postgres, redis):
    database_url, found = postgres.new_database(), services(tmp_path)
    with Deployment(tmp_path) as stack:
        addresses = {
            r"postgresql://.*@postgres:5432/velab": database_url,
            r"redis://redis:6379/0": redis.url,
            r"/etc/velab/webhook-ca.pem": "/dev/null",
            r"\b8000\b": str(stack.port),
        }

        def here(text):
            for pattern, local in addresses.items():
                text = re.sub(pattern, local, text)
            return text

        def start(service, command):
            program = Path(sys.executable).with_name(command[0])
            stack.environment |= {k: here(v) for k, v in found[service]["environment"].items()}
            return stack.spawn([program, *map(here, command[1:])])

        assert start("migrate", found["migrate"]["command"]).popen.wait() == 0
        start("api", found["api"]["command"]).wait_for_output("velab is serving")
        start("worker", found["worker"]["command"])
        assert start("api", found["api"]["healthcheck"]["test"][1:]).popen.wait() == 0
        numbers = stack.client.run(TABLE_3).table()["ve_tnd"].to_pylist()
        assert numbers == pytest.approx(TABLE_3_VE, abs=0.00051)
        assert redis.client.info("commandstats")["cmdstat_lpush"]["calls"] >= 1


def follow(block, server, folder):
    """Take the manual's steps, with a private Postgres and a folder in place of the container."""
    inside = folder / "container"
    inside.mkdir(exist_ok=True)
    for line in block.splitlines():
        match shlex.split(line.removeprefix("$ docker compose ")):
            case ["exec", "postgres", program, *arguments]:
                command = [x.replace("/tmp", str(inside)) for x in arguments]
                path = shutil.which(program, path=postgres_binaries()) or program
                address = {"PGHOST": "127.0.0.1", "PGPORT": str(server.port)}
                subprocess.run([path, *command], env=clean_environment() | address, check=True)
            case ["cp", *paths]:
                shutil.copy(*(folder / x.replace("postgres:/tmp", str(inside)) for x in paths))
            case [verb, *_]:
                assert verb in ("stop", "up")


def test_the_manuals_backup_and_restore_bring_back_a_deleted_run(tmp_path):
    require(postgres_binaries(), "Postgres")
    manual = (ROOT / "docs" / "guides" / "operations.md").read_text(encoding="utf-8")
    backup, restore = re.findall(
        r"```console\n(\$ docker compose [^`]*velab\.dump[^`]*)```", manual
    )
    with closing(Postgres("fsync=off")) as server:
        with psycopg.connect(server.url(), autocommit=True) as connection:
            connection.execute("CREATE DATABASE velab")
        with Deployment(tmp_path, database_url=server.url("velab"), concurrency=1) as stack:
            stack.migrate().start_api()
            run = stack.client.run(TABLE_3)
            table = run.table()
            follow(backup, server, tmp_path)
            run.delete()
        follow(restore, server, tmp_path)
        with Deployment(tmp_path, database_url=server.url("velab"), concurrency=1) as stack:
            stack.start_api()
            assert stack.client.get(run.id).table().equals(table)
