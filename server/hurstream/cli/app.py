"""The list of commands, and the one place where a mistake becomes a line and an exit code."""

import importlib
import os
import signal
import sys
from collections.abc import Iterable
from types import FrameType
from typing import Annotated, NoReturn

import typer

from hurstream.cli.output.terminal import note, tell_of_compiling

COMMANDS = (
    "demo",
    "serve",
    "models",
    "generate",
    "estimate",
    "fit",
    "size",
    "queue",
    "watch",
    "push",
    "streams",
    "play",
)


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, raised so that files and interfaces are cleaned up as on Ctrl-C."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hurstream {version('hurstream')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Stream self-similar traffic and measure its Hurst parameter H."""


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        command = importlib.import_module(f"hurstream.cli.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _terminate(number: int, _frame: FrameType | None) -> NoReturn:
    raise Terminated(number)


def _fail(message: str, code: int = 1) -> NoReturn:
    note("error: " + " ".join(message.splitlines()))
    sys.exit(code)


def _is_client_error(error: Exception) -> bool:
    # Importing the client costs a tenth of a second, and only a loaded client can have failed.
    client = sys.modules.get("hurstream.client")
    return client is not None and isinstance(error, client.HurstreamError)


def _run(arguments: list[str]) -> None:
    named = [name for name in arguments[:1] if name in COMMANDS]  # the others need not load
    command = typer.main.get_command(build_app(named or COMMANDS))
    with command.make_context("hurstream", arguments or ["--help"]) as context:
        command.invoke(context)
    sys.stdout.flush()


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its own lines would repeat our errors
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) is signal.SIG_DFL:  # honour nohup
            signal.signal(number, _terminate)
    # The server's log says it too. Other commands say it only to a person.
    name = "".join(sys.argv[1:2])
    if name in ("estimate", "fit") or (name != "serve" and sys.stderr.isatty()):
        tell_of_compiling()
    try:
        _run(sys.argv[1:])
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    except typer.TyperException as error:
        _fail(f"{error.format_message()} (see --help)", error.exit_code)
    except Terminated as stop:
        sys.exit(128 + stop.args[0])
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        # The reader has what it wanted. Keep Python's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("out of memory: ask for fewer samples")
    except Exception as error:
        if not isinstance(error, ValueError) and not _is_client_error(error):
            raise
        _fail(str(error))
