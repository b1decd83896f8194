"""Puts the parts together, opens the ports, and takes it all down again."""

import asyncio
import contextlib
import logging
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import grpc
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import disable_created_metrics

from hurstream._wire.transport import SERVER_KEEPALIVE
from hurstream.estimators.warm import warm_up as warm_up_estimators
from hurstream.models.packets.stream import warm_up as warm_up_packets
from hurstream.models.warm import warm_up as warm_up_models
from hurstream.service.access import Access, TokenCheck
from hurstream.service.garbage import COLLECT_SECONDS, Collector
from hurstream.service.limits import Limits
from hurstream.service.memory import MemoryBudget
from hurstream.service.monitor.metrics import Instruments
from hurstream.service.monitor.monitor import Monitor
from hurstream.service.monitor.pushed import PushedSeries
from hurstream.service.rpc.calls import Calls
from hurstream.service.rpc.monitor_service import MonitorService
from hurstream.service.rpc.traffic_service import TrafficService
from hurstream.service.settings import Settings
from hurstream.service.stores import open_store
from hurstream.service.streams.directory import Directory
from hurstream.service.streams.pacing import Pacing
from hurstream.service.streams.producers import Resources
from hurstream.service.web.http_port import WebServer
from hurstream.service.workers import Workers

_OPTIONS = (
    *SERVER_KEEPALIVE,
    ("grpc.so_reuseport", 0),  # or two servers would share a port without a word
    # Calls that arrive in a burst, as after a restart, wait here until the event loop takes them.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 30_000),
)

log = logging.getLogger(__name__)


@dataclass
class Server:
    """A running server."""

    address: str
    http_url: str
    _grpc: grpc.aio.Server
    _health: Any
    serving: bool = True

    async def drain(self, seconds: float) -> None:
        """Fail the health check, serve on while balancers notice, then let open calls end."""
        log.info("draining", extra={"seconds": seconds})
        self.serving = False
        await self._health.enter_graceful_shutdown()
        await asyncio.sleep(seconds / 2)
        await self._grpc.stop(seconds / 2)


def _join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def check_port(host: str, port: int, flag: str) -> None:
    """gRPC would report a taken port only after the warm-up, and without its cause."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        problem = f"cannot listen on {_join(host, port)}: {error.strerror}"
        raise OSError(f"{problem}; choose another with {flag}") from None


def _listen(server: grpc.aio.Server, host: str, port: int, credentials: Any = None) -> str:
    try:
        if credentials is None:
            return _join(host, server.add_insecure_port(_join(host, port)))
        return _join(host, server.add_secure_port(_join(host, port), credentials))
    except RuntimeError:
        raise OSError(f"cannot listen on {_join(host, port)}: the port is in use") from None


def _warm_up(models: Iterable[str] | None) -> None:
    """Compile or load the kernels, so that no client waits for that."""
    log.info("loading kernels")
    warm_up_models(models)
    warm_up_estimators()
    if models is None:
        warm_up_packets()
    # How long a worker waits for a busy event loop to yield the GIL, or the loop for a worker.
    sys.setswitchinterval(0.0001)


def _repeat(
    stack: AsyncExitStack, chore: Callable[[], Awaitable[None]], seconds: float = 1
) -> None:
    async def loop() -> None:
        while True:
            await asyncio.sleep(seconds)
            try:
                await chore()
            except Exception:
                log.exception("chore failed")

    task = asyncio.create_task(loop())

    async def stop() -> None:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    stack.push_async_callback(stop)


@asynccontextmanager
async def running(settings: Settings, models: Iterable[str] | None = None) -> AsyncIterator[Server]:
    """A server, for the length of the block. `models` limits the warm-up to those named."""
    host, access = settings.host, Access(settings)
    ports = {"--port": settings.port, "--http-port": settings.http_port}
    for flag, port in (ports | {"--health-port": settings.health_port or 0}).items():
        check_port(host, port, flag)
    disable_created_metrics()  # type: ignore[no-untyped-call]
    async with AsyncExitStack() as stack:
        workers, instruments = Workers(), Instruments()
        stack.callback(workers.close)
        monitor = Monitor(settings)
        stack.callback(monitor.close)

        async def get_ready() -> None:
            _warm_up(models)
            await monitor.start()

        store, store_name = await open_store(settings.store, get_ready)
        stack.push_async_callback(store.close)

        memory = MemoryBudget(settings.max_memory_mib)
        resources = Resources(
            Limits(settings), memory, workers, Pacing(instruments.lateness), instruments
        )
        directory = Directory(store, monitor, resources, settings)
        await directory.synchronise()
        pushed = PushedSeries(store, monitor, memory, settings)
        await pushed.keep_up()
        instruments.store_up.set_function(lambda: store.health.up)
        instruments.reserved.set_function(lambda: memory.reserved)
        instruments.overloaded.set_function(lambda: resources.pacing.overloaded)
        instruments.estimate_age.set_function(monitor.estimate_age)
        _repeat(stack, Collector(lambda: resources.pacing.streams > 0).collect, COLLECT_SECONDS)
        _repeat(stack, directory.keep_up)
        _repeat(stack, directory.save_checkpoints)
        _repeat(stack, resources.pacing.review)
        _repeat(stack, store.probe)
        _repeat(stack, pushed.keep_up)
        _repeat(stack, monitor.sweep)

        guards = [TokenCheck(access, instruments.unauthenticated)] if access.needs_token else []
        main = grpc.aio.server(options=_OPTIONS, interceptors=guards)
        services = (
            TrafficService(directory, store, resources),
            MonitorService(monitor, directory, resources.limits, pushed),
        )
        names = [service.descriptor.full_name for service in services]
        calls, checks = Calls(settings, instruments), health.aio.HealthServicer()
        for service, name in zip(services, names, strict=True):
            calls.register(main, service)
            await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
        reflection.enable_server_reflection(
            [*names, health.SERVICE_NAME, reflection.SERVICE_NAME], main
        )
        listeners = {main: _listen(main, host, settings.port, access.grpc_credentials)}
        if settings.health_port is not None:
            probes = grpc.aio.server(options=_OPTIONS)
            listeners[probes] = _listen(probes, host, settings.health_port)

        web = WebServer(
            (host, settings.http_port),
            access,
            instruments.registry,
            monitor,
            lambda: server.serving,
        )
        stack.callback(web.server_close)
        scheme = "https" if access.http_context else "http"
        server = Server(
            listeners[main], f"{scheme}://{_join(host, web.server_address[1])}", main, checks
        )
        threading.Thread(target=web.serve_forever, args=(0.1,), name="http", daemon=True).start()
        stack.callback(web.shutdown)
        for listener in listeners:
            health_pb2_grpc.add_HealthServicer_to_server(checks, listener)
            await listener.start()
            stack.push_async_callback(listener.stop, None)
        addresses = dict(zip(("grpc", "health"), listeners.values(), strict=False))
        log.info("serving", extra={**addresses, "http": server.http_url, "store": store_name})
        yield server
    log.info("stopped")


def stop_signals() -> "asyncio.Queue[signal.Signals]":
    """From now on SIGINT and SIGTERM arrive here, rather than as exceptions."""
    received: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, received.put_nowait, number)
    return received


def serve(settings: Settings) -> None:
    """Serve until SIGINT, which stops at once, or SIGTERM, which drains first."""

    async def until_stopped() -> None:
        async with running(settings) as server:
            if await stop_signals().get() == signal.SIGTERM:
                await server.drain(settings.drain_seconds)

    uvloop.run(until_stopped())  # a tenth less CPU for each paced chunk than asyncio's own loop
