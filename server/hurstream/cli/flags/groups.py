"""Flags that several commands share, declared once as dataclasses."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from hurstream.client import Client

Command = Callable[..., None]


def option_group(argument: str, group: type) -> Callable[[Command], Command]:
    """Show the fields of the dataclass `group` as flags, and pass them on as one `argument`.

    @option_group("connection", Connection)
    def command(name: str, connection: Connection) -> None: ...
    """
    fields = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**flags: Any) -> None:
            grouped = group(**{name: flags.pop(name) for name in fields})
            command(**flags, **{argument: grouped})

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (fields.values() if own.name == argument else [own])
        ]
        vars(gather)["__signature__"] = inspect.Signature(parameters)
        gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gather

    return decorate


@dataclass(frozen=True)
class Connection:
    """How to reach a server. `server` is None unless the user named one."""

    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The server, or several with commas.")
    ] = None
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="File with the bearer token; or set HURSTREAM_TOKEN."),
    ] = None
    tls: Annotated[bool, typer.Option("--tls", help="Use TLS with the public authorities.")] = False
    ca_file: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Use TLS and trust this authority.")
    ] = None
    cert_file: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Your certificate, for mutual TLS.")
    ] = None
    key_file: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Your certificate's private key.")
    ] = None

    def client(self) -> "Client":
        """A client of `--server`, else of HURSTREAM_SERVER, else of 127.0.0.1:50051."""
        import os

        from hurstream.client import DEFAULT_ADDRESS, Client

        token = os.environ.get("HURSTREAM_TOKEN")
        if self.token_file is not None:
            token = self.token_file.read_text(encoding="utf-8-sig").strip()
        return Client(
            self.server or os.environ.get("HURSTREAM_SERVER") or DEFAULT_ADDRESS,
            token=token or None,
            tls=self.tls,
            ca_file=self.ca_file,
            cert_file=self.cert_file,
            key_file=self.key_file,
        )
