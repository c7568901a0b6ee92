"""The `velab` command. Commands import what they need when they run, so `--help` is instant."""

import sys
from typing import Any

import click

from velab import __version__
from velab_service.cli import datasets, examples, keys, models, operate, runs


class _Commands(click.Group):
    """Turns the failures that a user can act on into one line and exit code 1."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            from velab_service.cli.failures import explain

            if (message := explain(error)) is None:
                raise
            raise click.ClickException(message) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="velab")
def velab() -> None:
    """What a vaccine-effectiveness study would measure, how well, and what your data say."""


for command in (
    runs.run,
    runs.runs,
    datasets.datasets,
    examples.examples,
    models.models,
    keys.keys,
    *operate.COMMANDS,
):
    velab.add_command(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    velab(prog_name="velab")
