"""`hurstream demo`: a server in memory, a few paced streams, and their H on screen."""

from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.commands.watch import estimate_table
from hurstream.cli.flags.quantities import parse_seconds
from hurstream.cli.output.terminal import note
from hurstream.service.settings import MEMORY_STORE, Settings

if TYPE_CHECKING:
    from hurstream.client import AsyncClient

# 100 Mbit/s in slots of a millisecond: enough samples for a first estimate in a second or two.
_TRAFFIC = {"slot_seconds": 0.001, "unit": "bytes", "mean": 12_500}
_STREAMS = {
    "calm": {"model": "fgn", "hurst": 0.6, "match_hurst": True},
    "office": {"model": "srp-fgn", "hurst": 0.75},
    "backbone": {"model": "fgn", "hurst": 0.9, "match_hurst": True},
    "white-noise": {"model": "fgn", "hurst": 0.5},
}

Port = Annotated[
    int | None,
    typer.Option(metavar="PORT", min=0, max=65535, help="By default the usual one, if it is free."),
]


def _usual_if_free(port: int) -> int:
    from hurstream.service.server import check_port

    try:
        check_port(Settings.host, port, "--port")
    except OSError:
        return 0
    return port


async def _consume(client: "AsyncClient", name: str) -> None:
    async for _ in client.subscribe(name, paced=True):
        pass


async def _show(client: "AsyncClient") -> None:
    with estimate_table() as show:
        async for all_series in client.watch_estimates():
            show(all_series)


async def _run(settings: Settings, seconds: float | None) -> None:
    import asyncio
    import os

    from hurstream.client import AsyncClient
    from hurstream.service.server import running, stop_signals

    note("Starting a server.")
    models = {str(spec["model"]) for spec in _STREAMS.values()}
    async with (
        running(settings, models) as server,
        AsyncClient(server.address, token=os.environ.get("HURSTREAM_TOKEN")) as client,
    ):
        for name, spec in _STREAMS.items():
            await client.create_stream(name, _TRAFFIC | spec)
        print(f"Live page  {server.http_url}/\nMetrics    {server.http_url}/metrics")
        print(f"gRPC       {server.address}\nCtrl-C stops the demo.\n", flush=True)
        jobs = [stop_signals().get(), _show(client), *(_consume(client, name) for name in _STREAMS)]
        tasks = [asyncio.create_task(job) for job in jobs]
        ended, _ = await asyncio.wait(
            tasks[:2], timeout=seconds, return_when=asyncio.FIRST_COMPLETED
        )
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for task in ended:
            task.result()


def command(
    port: Port = None,
    http_port: Port = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after this.")] = None,
) -> None:
    """Start a server with a few paced streams, and watch their H."""
    import asyncio

    seconds = None if duration is None else parse_seconds(duration, "--duration")
    settings = Settings(
        port=_usual_if_free(Settings.port) if port is None else port,
        http_port=_usual_if_free(Settings.http_port) if http_port is None else http_port,
        store=MEMORY_STORE,
    )
    asyncio.run(_run(settings, seconds))
