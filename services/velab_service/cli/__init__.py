"""The `velab` command. Commands import what they need when they run, so `--help` is instant."""

import gc
import sys
from typing import Any

import click

from velab import __version__
from velab_service.cli import datasets, examples, keys, models, operate, runs, webhooks
from velab_service.cli.leaving import prepare_exit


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
    if click.get_current_context().invoked_subcommand not in ("serve", "worker"):
        # A short command mostly loads packages, which makes many objects and little garbage.
        gc.set_threshold(100_000)


for command in (
    runs.run,
    runs.runs,
    datasets.datasets,
    webhooks.webhooks,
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
    try:
        velab(prog_name="velab")
    except SystemExit as end:
        prepare_exit(end.code if isinstance(end.code, int) else 1)
        raise
