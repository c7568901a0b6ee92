"""Commands that manage uploaded datasets."""

import click

from velab_service.cli.runs import connect, server_option


@click.group()
def datasets() -> None:
    """List and delete the files that runs have uploaded."""


@datasets.command("list")
@server_option
def list_datasets(server: str | None) -> None:
    """List datasets, newest first."""
    from velab_service.cli.display import minute, show_rows, tell

    with connect(server) as client:
        rows = [
            {key: dataset[key] for key in ("id", "name", "rows")}
            | {"created (UTC)": minute(dataset["created_at"])}
            for dataset in client.datasets()
        ]
    if rows:
        show_rows(rows)
    else:
        tell("There are no datasets.")


@datasets.command()
@click.argument("dataset_ids", nargs=-1, required=True)
@server_option
def delete(dataset_ids: tuple[str, ...], server: str | None) -> None:
    """Delete datasets. Runs that have ended keep their results."""
    with connect(server) as client:
        for dataset_id in dataset_ids:
            client.delete_dataset(dataset_id)
            click.echo(f"{dataset_id}: deleted")
