"""The command that lists and copies the examples."""

from pathlib import Path

import click


@click.command()
@click.argument("names", nargs=-1)
@click.option(
    "--to",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to copy to; with no NAMES, all are copied. [default: this one]",
)
def examples(names: tuple[str, ...], to: Path | None) -> None:
    """List the example specs, or copy those named, with their data."""
    from velab_service import catalogue
    from velab_service.cli.display import show_rows, tell

    chosen = list(map(catalogue.find_example, names or catalogue.examples()))
    if names or to:
        for path in catalogue.copy(chosen, to or Path()):
            click.echo(path)
    else:
        show_rows([{"example": e.name, "kind": e.kind, "title": e.title} for e in chosen])
        tell("`velab examples NAME` copies one here, and `velab run NAME.toml` runs it.")
