"""`hurstream serve`: a flag and a HURSTREAM_* variable for each field of the server's settings."""

import dataclasses
from typing import Annotated, Any

import typer

from hurstream.cli.flags.groups import option_group
from hurstream.service.settings import Settings


def _as_flag(field: "dataclasses.Field[Any]") -> tuple[str, Any, Any]:
    flag, variable = f"--{field.name.replace('_', '-')}", f"HURSTREAM_{field.name.upper()}"
    option = typer.Option(flag, envvar=variable, show_envvar=False, **field.metadata)
    return field.name, Annotated[field.type, option], field.default


Flags = dataclasses.make_dataclass("Flags", map(_as_flag, dataclasses.fields(Settings)))


@option_group("flags", Flags)
def command(flags: Any) -> None:
    """Run the server.

    Each flag is also a variable: --http-port is HURSTREAM_HTTP_PORT.
    """
    from hurstream.service.json_log import start_logging
    from hurstream.service.server import serve

    settings = Settings(**vars(flags))
    start_logging(settings.log_level)
    serve(settings)
