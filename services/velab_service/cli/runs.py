"""Commands that submit and manage runs."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from velab.errors import InputError
from velab.known_examples import FOLDER, examples
from velab_service.cli.operate import read_settings

if TYPE_CHECKING:
    from velab.client import Client, Run

server_option = click.option(
    "--server",
    envvar="VELAB_SERVER",
    metavar="URL",
    help="The service to use. [default: VELAB_SERVER, or one embedded in this command]",
)
_out_option = click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the table as .csv, .json, .parquet or .xlsx, or the report as .html or .docx.",
)
_table_option = click.option(
    "--table",
    metavar="NAME",
    help="A table to print or save, as it is stored. [default: print the answer, or save the "
    "first table with rows]",
)


@contextmanager
def connect(server: str | None, *, computing: bool = False) -> Iterator["Client"]:
    from velab.client import Client

    if server:
        with Client(server) as client:
            yield client
        return
    from velab_service.cli.assembly import temporary_service

    # Other users of this machine can reach the port, but do not know this.
    secret = os.environ.get("VELAB_API_KEY", "").strip() or secrets.token_hex(32)
    with (
        temporary_service(read_settings(), secret, computing=computing) as url,
        Client(url, api_key=secret) as client,
    ):
        yield client


def _check_destination(out: Path | None) -> None:
    """Before the run, so that nobody waits for a result that cannot be saved."""
    from velab.client.run import file_format

    if out:
        file_format(out)
        if not out.parent.is_dir():
            raise InputError("--out", f"there is no folder {out.parent}.")


def _deliver(run: "Run", out: Path | None, table: str | None) -> None:
    from velab.client.run import REPORT_FORMATS, file_format
    from velab_service.cli import answer, display

    name = table or next((name for name, rows in run.tables.items() if rows), "results")
    if out:
        run.download(out, name)
        is_report = file_format(out) in REPORT_FORMATS
        what = "the report" if is_report else f"{name} ({run.tables[name]:,} rows)"
        display.tell(f"Saved {what} to {out}.")
    elif not table and answer.show(run):
        return
    else:
        display.show_result(run, name)
    display.tell_warnings(run)
    tables = ", ".join(f"{name} ({rows:,} rows)" for name, rows in run.tables.items())
    display.tell(f"Run {run.id} has the tables {tables}.")


@click.command()
@click.argument("spec", type=click.Path(path_type=Path))
@server_option
@_out_option
@_table_option
@click.option("--no-wait", is_flag=True, help="Print the run's id and return.")
def run(spec: Path, server: str | None, out: Path | None, table: str | None, no_wait: bool) -> None:
    """Run a TOML or JSON spec, or an example by its name, and print or save the result."""
    if no_wait and (out or table):
        raise click.UsageError("--no-wait gives no result. Get it later with `velab runs fetch`.")
    _check_destination(out)
    if not spec.is_file() and str(spec) in examples():
        spec = FOLDER / f"{spec}.toml"
    with connect(server, computing=not no_wait) as client:
        if not (server or no_wait):
            for earlier in islice(client.runs(status="running", short=True), 3):
                advice = f"`velab runs cancel {earlier.id}` stops it."
                click.echo(f"An earlier run is being computed too. {advice}", err=True)
        submitted = client.submit(spec)
        fetch = f"`velab runs fetch {submitted.id}`"
        if no_wait:
            from velab_service.cli import display

            click.echo(submitted.id)
            display.tell_warnings(submitted)
            if not server:
                click.echo(f"Queued. `velab serve` or {fetch} will compute it.", err=True)
            return
        try:
            submitted.wait(progress=True)
        except KeyboardInterrupt:
            if server:
                click.echo(f"\nThe run goes on. Get its result with {fetch}.", err=True)
            else:
                submitted.cancel()
            raise
        _deliver(submitted, out, table)


@click.group()
def runs() -> None:
    """List, show, fetch, cancel and delete runs."""


@runs.command("list")
@server_option
@click.option("--status", help="queued, running, succeeded, failed or cancelled.")
@click.option("--kind", help="The kind of run, such as sweep.")
@click.option("--label", metavar="NAME=VALUE")
@click.option("--limit", default=20, show_default=True, type=click.IntRange(min=1))
def list_runs(
    server: str | None, status: str | None, kind: str | None, label: str | None, limit: int
) -> None:
    """List runs, newest first."""
    from velab_service.cli import display

    with connect(server) as client:
        found = client.runs(status=status, kind=kind, label=label, short=True)
        display.show_runs(list(islice(found, limit)))


@runs.command()
@click.argument("run_id")
@server_option
def show(run_id: str, server: str | None) -> None:
    """Print a run as JSON."""
    with connect(server) as client:
        click.echo(json.dumps(client.get(run_id).record, indent=2))


@runs.command()
@click.argument("run_id")
@server_option
@_out_option
@_table_option
def fetch(run_id: str, server: str | None, out: Path | None, table: str | None) -> None:
    """Print or save a run's result, waiting for it if need be."""
    _check_destination(out)
    with connect(server, computing=True) as client:
        _deliver(client.get(run_id).wait(progress=True), out, table)


@runs.command()
@click.argument("run_id")
@server_option
def cancel(run_id: str, server: str | None) -> None:
    """Stop a run."""
    with connect(server) as client:
        click.echo(f"{run_id}: {client.get(run_id).cancel().status}")


@runs.command()
@click.argument("run_id")
@server_option
def delete(run_id: str, server: str | None) -> None:
    """Delete a run and its tables. Its datasets stay: see `velab datasets`."""
    with connect(server) as client:
        client.get(run_id).delete()
    click.echo(f"{run_id}: deleted")
