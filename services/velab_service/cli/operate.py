"""Commands that run the service."""

import logging
import signal
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from velab.errors import InputError
from velab_service import logs

if TYPE_CHECKING:
    from velab_service.settings import Settings


def read_settings(log_level: int = logging.WARNING) -> "Settings":
    from velab_service.settings import Settings

    logs.configure(log_level)
    return Settings.from_environment()


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535))
def serve(host: str, port: int) -> None:
    """Start the HTTP API. Without VELAB_BROKER_URL it also computes the runs."""
    from velab_service.cli.assembly import Service, listen, open_database

    settings = read_settings(logging.INFO)
    service = Service(settings, open_database(settings, patient=True))
    listener = listen(host, port)
    name = f"[{host}]" if ":" in host else host
    click.echo(f"velab is serving at http://{name}:{listener.getsockname()[1]}")
    # Uvicorn drains, then raises the signal again. That is a clean stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    service.run([listener])


@click.command()
@click.option(
    "--concurrency", type=click.IntRange(min=1), help="Processes. [default: one per core]"
)
def worker(concurrency: int | None) -> None:
    """Start a Celery worker. Needs VELAB_DATABASE_URL and VELAB_BROKER_URL."""
    from velab_service.cli.assembly import open_database
    from velab_service.worker.celery_worker import work

    settings = read_settings(logging.INFO)
    if not settings.broker_url:
        reason = "is not set. Set it and VELAB_DATABASE_URL; `velab serve` alone needs no worker."
        raise InputError("VELAB_BROKER_URL", reason)
    open_database(settings, patient=True).close()
    sys.exit(work(replace(settings, concurrency=concurrency or settings.concurrency)))


@click.command()
def migrate() -> None:
    """Create the database's tables, or bring them up to date."""
    from velab_service.store.database import Database
    from velab_service.store.migrate import migrate

    click.echo(f"The database is up to date (schema {migrate(Database(read_settings()))}).")


COMMANDS = [serve, worker, migrate]
