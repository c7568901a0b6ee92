"""The command that describes the models."""

import click

from velab.errors import InputError, not_one_of


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the models, or the parameters and outputs of one."""
    from velab.models import MODELS
    from velab_service.cli.display import show_rows, tell

    if name is None:
        show_rows([{"model": key, "summary": m.describe().summary} for key, m in MODELS.items()])
        tell("`velab models NAME` shows a model's parameters and outputs.")
        return
    if name not in MODELS:
        raise InputError("", not_one_of(name, "a model", MODELS))
    model = MODELS[name].describe()
    click.echo(model.summary)
    columns = ("default", "minimum", "maximum", "meaning")
    show_rows(
        [
            {"parameter": p.name} | {key: getattr(p, key) for key in columns}
            for p in model.parameters
        ]
    )
    show_rows([{"output": output.name, "meaning": output.meaning} for output in model.outputs])
