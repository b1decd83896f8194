"""`hurstream models`: the models, or one model's keys."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.output.terminal import print_table, printable

if TYPE_CHECKING:
    from hurstream.client import ModelInfo as ServedModelInfo
    from hurstream.models import ModelInfo


@option_group("connection", Connection)
def command(
    connection: Connection,
    name: Annotated[str | None, typer.Argument(help="Show this model's keys.")] = None,
) -> None:
    """List the models, or show one model's keys, ranges and defaults."""
    models = _models(connection)
    if name is None:
        print_table(("model", "kind", "summary"), ((at.name, at.kind, at.summary) for at in models))
        return
    model = next((model for model in models if model.name == name), None)
    if model is None:
        raise ValueError(
            f"unknown model {name!r}: choose from {', '.join(at.name for at in models)}"
        )
    print(printable(f"{model.name} ({model.kind}): {model.summary}"), end="\n\n")
    rows = (
        (
            key.name,
            "" if key.default is None else json.dumps(key.default),
            key.range,
            key.description,
        )
        for key in model.parameters
    )
    print_table(("key", "default", "range", "meaning"), rows)


def _models(connection: Connection) -> "Sequence[ModelInfo | ServedModelInfo]":
    if connection.server is not None:
        with connection.client() as client:
            return client.list_models()
    from hurstream.models import list_models

    return list_models()
