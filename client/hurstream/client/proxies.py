"""The HTTP proxy that gRPC takes from the environment."""

import ipaddress
import os
import re


def endpoints(address: str) -> list[tuple[str, str]]:
    """Each host and port in a gRPC target."""
    parts = re.sub(r"^(ipv[46]:|dns:(//[^/]*/)?)", "", address.strip()).split(",")
    halves = (part.strip().rpartition(":") for part in parts)
    return [(host.strip("[]").rstrip(".").lower(), port) for host, _, port in halves]


def _hosts(address: str) -> list[str]:
    return [host for host, _ in endpoints(address)]


def _is_this_machine(host: str) -> bool:
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified


def is_local(address: str) -> bool:
    """Whether the address means this machine, which no proxy elsewhere can reach."""
    return address.startswith("unix") or all(map(_is_this_machine, _hosts(address)))


def proxy_for(address: str) -> str | None:
    """The setting that may divert calls to this address, without its password."""
    exempt = os.environ.get("no_grpc_proxy", os.environ.get("no_proxy", ""))  # noqa: SIM112
    endings = tuple(filter(None, map(str.strip, exempt.lower().split(","))))
    if is_local(address) or all(host.endswith(endings) for host in _hosts(address)):
        return None
    for variable in ("grpc_proxy", "https_proxy", "http_proxy"):  # the first that is set counts
        if (url := os.environ.get(variable)) is not None:
            shown = re.sub(r"^([a-z]+://)?.*@", r"\1", url)
            return f"{variable}={shown}" if url else None
    return None
