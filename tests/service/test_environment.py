"""What the machine's environment and its databases may do to velab."""

import socket
import socketserver
import sqlite3
import subprocess
import threading
import uuid
from importlib.util import find_spec

import httpx
import psycopg
import pytest

from tests.support.deployment import Deployment
from tests.support.servers import postgres_binaries
from tests.support.specs import TABLE_3
from velab import Client, InputError
from velab.client.network import proxy_for
from velab_service.problems import ServiceError
from velab_service.settings import Settings
from velab_service.store.migrate import open_database

# This name is never looked up: only the tests' own proxy hears of it.
REMOTE = "velab.example.invalid"


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def proxy():
    """It notes each request's first line, and hangs up."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            server.heard.append(self.rfile.readline().decode().strip())

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.heard, server.address = [], f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_an_embedded_run_ignores_proxies_and_certificates(fresh, proxy):
    fresh.environment |= {
        "ALL_PROXY": f"socks5://{proxy.address}",
        "HTTP_PROXY": f"http://{proxy.address}",
        "no_proxy": "[::1]",
        "SSL_CERT_FILE": str(fresh.folder / "gone.pem"),
        "SSLKEYLOGFILE": str(fresh.folder / "gone" / "keys"),
        "WEB_CONCURRENCY": "auto",
        "PROMETHEUS_MULTIPROC_DIR": str(fresh.folder / "gone"),
    }
    done = fresh.cli("run", "tnd_bias")
    assert done.returncode == 0, done.stderr
    assert "70.8" in done.stdout
    assert proxy.heard == []


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_loopback_server_is_reached_directly(monkeypatch, tmp_path, proxy, scheme):
    monkeypatch.setenv("ALL_PROXY", f"socks5://{proxy.address}")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "gone.pem"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        threading.Thread(target=lambda: server.accept()[0].close(), daemon=True).start()
        with pytest.raises(ConnectionError, match=f"at {address}: "):
            Client(f"{scheme}://{address}", retry_seconds=0).models()
    assert proxy.heard == []


def test_a_remote_server_is_reached_through_the_proxy_which_a_failure_names(monkeypatch, proxy):
    monkeypatch.setenv("HTTP_PROXY", f"http://me:hush@{proxy.address}")
    monkeypatch.setenv("no_proxy", "[::1]")
    with pytest.raises(ConnectionError, match="through the proxy of HTTP_PROXY") as raised:
        Client(REMOTE, retry_seconds=0).models()
    assert proxy.heard == [f"GET http://{REMOTE}/v1/models HTTP/1.1"]
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("ALL_PROXY", "socks5://me:hush@{}", "pip install socksio"),
        ("ALL_PROXY", "socks4://me:hush@{}", "NO_PROXY"),
        ("HTTPS_PROXY", "http://me:hush@{}x", "must look like"),
        ("SSL_CERT_FILE", "gone.pem", "gone.pem"),
        ("SSL_CERT_FILE", __file__, "no certificates"),
    ],
    ids=range(5),
)
def test_a_variable_that_bars_the_way_is_named(monkeypatch, proxy, variable, value, words):
    if "socksio" in words and find_spec("socksio"):
        pytest.skip("SOCKS works here")
    monkeypatch.setenv(variable, value.format(proxy.address))
    with pytest.raises(InputError, match=words) as raised:
        Client(f"https://{REMOTE}")
    assert raised.value.field == variable
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize(
    ("no_proxy", "is_direct"),
    [
        ("*", True),
        (f"[::1], {REMOTE.upper()}", True),
        (".example.invalid", True),
        ("*.example.invalid", True),
        (f"{REMOTE}:443", True),
        (f"https://{REMOTE}", True),
        (f"{REMOTE}:8000", False),
        ("ample.invalid,,.,[::1],::1/128", False),
    ],
)
def test_no_proxy_covers_a_host_and_its_subdomains(monkeypatch, proxy, no_proxy, is_direct):
    monkeypatch.setenv("ALL_PROXY", proxy.address)
    monkeypatch.setenv("no_proxy", no_proxy)
    expected = None if is_direct else ("ALL_PROXY", f"http://{proxy.address}")
    assert proxy_for(httpx.URL(f"https://{REMOTE}")) == expected


def test_an_old_sqlite_is_named_before_anything_is_stored(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(ServiceError, match=r"SQLite 3\.34\.1, and velab needs 3\.35"):
        open_database(Settings(data_dir=tmp_path))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_postgres_that_is_not_utf8_is_refused_with_advice_that_works(fresh, postgres, encoding):
    name = f"velab_{uuid.uuid4().hex}"
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0")
    for command in (["migrate"], ["serve", "--port", 0]):
        done = fresh.cli(*command, database_url=postgres.url(name))
        assert done.returncode == 1
        (line,) = done.stderr.splitlines()
        assert f"has the encoding {encoding}" in line
    program, *options = line.split("`")[1].replace("NAME", f"{name}_new").split()
    advised = [postgres_binaries() / program, f"--maintenance-db={postgres.url()}", *options]
    subprocess.run(advised, check=True)
    assert fresh.cli("migrate", database_url=postgres.url(f"{name}_new")).returncode == 0


def test_the_variables_of_postgres_clients_change_no_text_or_time(tmp_path, postgres):
    with Deployment(tmp_path, database_url=postgres.new_database(), concurrency=1) as deployment:
        deployment.environment |= {"PGCLIENTENCODING": "LATIN1", "PGDATESTYLE": "German"}
        deployment.migrate().start_api()
        run = deployment.submit(TABLE_3 | {"labels": {"site": "Łódź 東京"}})
    assert (run["status"], run["spec"]["labels"]) == ("succeeded", {"site": "Łódź 東京"})
