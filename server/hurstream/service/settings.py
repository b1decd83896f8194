"""Everything that an operator can set. `hurstream serve` makes a flag and a variable of each field.

The command line imports this module to print its help, so it uses the standard library alone.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MEMORY_STORE = "memory"
MAX_NAME_LENGTH = 1024


def _setting(default: object, help: str, metavar: str | None = None, **bounds: float | None) -> Any:
    return field(default=default, metadata={"help": help, "metavar": metavar, **bounds})


def _port(default: int | None, help: str) -> Any:
    return _setting(default, help, "PORT", min=0, max=65535)


def _limit(default: int, help: str, most: int | None = None) -> Any:
    return _setting(default, help, "N", min=1, max=most)


@dataclass(frozen=True, repr=False)  # a Redis URL may hold a password
class Settings:
    host: str = _setting("127.0.0.1", "The address to listen on.", "HOST")
    port: int = _port(50051, "The gRPC port; 0 picks a free one.")
    http_port: int = _port(9464, "The port of /metrics and the live page.")
    health_port: int | None = _port(None, "One more port, plain, with the gRPC health check alone.")
    store: str | None = _setting(
        None,
        "A SQLite file, redis://HOST, or memory; by default in the user's state directory.",
        "WHERE",
    )
    window: int = _setting(2**16, "Samples that an estimate covers; 0 for all history.", "N", min=0)
    max_diagrams: int | None = _setting(
        None, "Series with per-octave metrics, the first by name; all by default.", "N", min=0
    )
    capacity_delay_seconds: float = _setting(
        0.0, "A pushed series' capacity allows a backlog this long.", "SECONDS", min=0, max=10**9
    )
    capacity_late_percent: float = _setting(
        1.0, "The share of its traffic that may meet a longer one.", "PERCENT", min=0, max=99
    )

    tls_cert: Path | None = _setting(None, "The server's certificate chain.", "PEM")
    tls_key: Path | None = _setting(None, "The server's private key.", "PEM")
    tls_client_ca: Path | None = _setting(None, "Require clients signed by this authority.", "PEM")
    token_file: Path | None = _setting(
        None, "Require the bearer token in this file; or set HURSTREAM_TOKEN.", "FILE"
    )
    insecure: bool = _setting(False, "Listen beyond loopback without TLS or authentication.")

    max_streams: int = _limit(10_000, "Named streams in the store.")
    max_series: int = _limit(1_000, "Pushed series.")
    max_calls: int = _limit(4_096, "Open calls.")
    max_calls_per_client: int = _limit(1_024, "Open calls on one connection.")
    # More packets than this would not fit the 4 MiB that gRPC clients accept.
    max_chunk_size: int = _limit(2**18, "Samples or packets in a chunk.", most=2**18)
    max_block_length: int = _limit(2**24, "The length of a fixed-length model.")
    max_memory_mib: int = _limit(2_048, "Memory for specs, monitors, generators and chunks.")
    max_replay: int = _limit(4 * 10**9, "Samples of fgn, or equal work, to reach an offset.")
    max_name_length: int = _limit(128, "Characters in a name.", most=MAX_NAME_LENGTH)

    idle_seconds: float = _setting(
        300.0, "Drop a stream's generator after this long unused.", "SECONDS", min=0
    )
    drain_seconds: float = _setting(
        2.0,
        "After SIGTERM, time for probes to notice and calls to end.",
        "SECONDS",
        min=0,
        max=3600,
    )
    log_level: str = _setting("info", "debug, info, warning or error.", "LEVEL")


def default_store() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state) / "hurstream" / "streams.db"
