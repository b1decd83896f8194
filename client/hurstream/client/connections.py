"""Addresses, credentials and channel options."""

import json
import socket
import ssl
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import grpc

from hurstream._wire.transport import CLIENT_KEEPALIVE
from hurstream.client.errors import InvalidArgumentError
from hurstream.client.proxies import is_local

DEFAULT_ADDRESS = "127.0.0.1:50051"

File = str | PathLike[str] | None
Options = list[tuple[str, Any]]

_OPTIONS = (
    *CLIENT_KEEPALIVE,
    # gRPC's own pauses grow to two minutes, long after a restarted server is back.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    # A connection of its own, so that a stalled reader elsewhere in the process cannot fill it.
    ("grpc.use_local_subchannel_pool", 1),
)


def _resolve(addresses: Sequence[str]) -> str:
    """gRPC takes a list only as numeric addresses of one family."""
    for scheme, family, form in (
        ("ipv4", socket.AF_INET, "{}:{}"),
        ("ipv6", socket.AF_INET6, "[{}]:{}"),
    ):
        try:
            found = [
                socket.getaddrinfo(host.strip("[]"), int(port), family, socket.SOCK_STREAM)[0][4]
                for host, _, port in (address.rpartition(":") for address in addresses)
            ]
        except (OSError, ValueError, OverflowError):
            continue
        return f"{scheme}:" + ",".join(form.format(*entry[:2]) for entry in found)
    message = f"cannot resolve {', '.join(addresses)}: each must be HOST:PORT, all IPv4 or all IPv6"
    raise InvalidArgumentError(message, "address")


def target_and_options(address: str | Sequence[str], policy: str) -> tuple[str, Options]:
    """What to dial for one address, a list, or a list written with commas."""
    addresses = [
        part.strip() for part in (address.split(",") if isinstance(address, str) else address)
    ]
    portless = any(":" not in part for part in addresses)
    if not addresses or portless or addresses[0].startswith(("http://", "https://")):
        raise InvalidArgumentError(f"the address must be HOST:PORT, not {address!r}", "address")
    config = json.dumps({"loadBalancingConfig": [{policy: {}}]})
    options: Options = [*_OPTIONS, ("grpc.service_config", config)]
    if is_local(",".join(addresses)):
        options.append(("grpc.enable_http_proxy", 0))
    if addresses[0].startswith(("ipv4:", "ipv6:")) or len(addresses) == 1:
        return ",".join(addresses), options
    return _resolve(addresses), [*options, ("grpc.default_authority", addresses[0])]


def credentials(
    tls: bool, ca_file: File, cert_file: File, key_file: File
) -> grpc.ChannelCredentials | None:
    if (cert_file is None) != (key_file is None):
        raise InvalidArgumentError("a client certificate and its key go together", "cert_file")
    if not (tls or ca_file or cert_file):
        return None
    ca, key, cert = (
        Path(file).read_bytes() if file else None for file in (ca_file, key_file, cert_file)
    )
    # gRPC would report an unusable file only as a failure to connect.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if ca_file:
            context.load_verify_locations(ca_file)
    except ssl.SSLError:
        raise InvalidArgumentError(f"{ca_file} holds no PEM certificate", "ca_file") from None
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")
    except ssl.SSLError:
        message = f"{cert_file} and {key_file} are not a PEM certificate and its unencrypted key"
        raise InvalidArgumentError(message, "cert_file") from None
    return grpc.ssl_channel_credentials(ca, key, cert)


def metadata(token: str | None) -> tuple[tuple[str, str], ...]:
    if token is None:
        return ()
    if not (token.isascii() and token.isprintable()):
        raise InvalidArgumentError("the token must be printable ASCII on one line", "token")
    return (("authorization", f"Bearer {token}"),)
