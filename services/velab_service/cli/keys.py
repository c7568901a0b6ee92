"""Commands that manage API keys. They work on the database, so run them where the service runs."""

import re
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from velab.errors import InputError
from velab_service.cli.operate import read_settings

if TYPE_CHECKING:
    from sqlalchemy import Connection


def _transaction() -> AbstractContextManager["Connection"]:
    from velab_service.store.migrate import open_database

    return open_database(read_settings()).write()


@click.group()
def keys() -> None:
    """Create, list and revoke API keys. Once any exists, requests need one."""


@keys.command()
@click.argument("name")
@click.option("--adopt", is_flag=True, help="Give NAME what was stored before there were keys.")
def create(name: str, adopt: bool) -> None:
    """Print a new key for the owner NAME. Keys with the same NAME see the same data."""
    from velab_service.store import keys

    if not re.fullmatch(r"\w([\w .@+-]{0,98}\w)?", name):
        raise InputError("NAME", "use up to 100 letters, digits, spaces and . @ + - _")
    with _transaction() as connection:
        key_id, key = keys.create(connection, name)
        if adopt:
            keys.adopt_unowned(connection, name)
        unowned = keys.count_unowned(connection)
    click.echo(key)
    click.echo(f"This is the key {key_id} of {name}. It cannot be shown again.", err=True)
    if unowned:
        advice = "`velab keys create NAME --adopt` gives them one."
        what = "earlier runs, datasets and webhooks"
        click.echo(f"{unowned} {what} have no owner. {advice}", err=True)


@keys.command("list")
def list_keys() -> None:
    """List the keys' ids and owners."""
    from velab_service.cli.display import show_rows, tell
    from velab_service.store import keys

    with _transaction() as connection:
        rows = [
            {
                "id": key.id,
                "name": key.owner,
                "created (UTC)": f"{key.created_at:%Y-%m-%d %H:%M}",
                "revoked (UTC)": key.revoked_at and f"{key.revoked_at:%Y-%m-%d %H:%M}",
            }
            for key in keys.every(connection)
        ]
    if rows:
        show_rows(rows)
    else:
        tell("There are no keys.")


@keys.command()
@click.argument("which", metavar="ID_OR_NAME")
def revoke(which: str) -> None:
    """Revoke one key by its id, or all of an owner's by name. Their data stays."""
    from velab_service.store import keys

    with _transaction() as connection:
        revoked = keys.revoke(connection, which)
    if not revoked:
        raise InputError("", "No key in use has that id or name. See `velab keys list`.")
    click.echo(f"Revoked {', '.join(revoked)}.")
