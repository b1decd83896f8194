"""Finds out why a connection failed.

gRPC gives only the last error among a name's addresses. So a refusal at ::1, or by a stopped
replica, hides what went wrong with the server that does listen.
"""

import socket
import ssl
import time

from hurstream.client.connections import File
from hurstream.client.proxies import endpoints

_SECONDS = 2.0  # for all addresses together


def diagnose(address: str, tls: bool, ca_file: File) -> str | None:
    """What is wrong with the first server that listens at this address. None if none does."""
    deadline, listed = time.monotonic() + _SECONDS, endpoints(address)
    for host, port in listed:
        try:
            seconds = max(deadline - time.monotonic(), 0.01)
            connection = socket.create_connection((host, int(port)), seconds)
        except (OSError, ValueError, OverflowError):
            continue
        with connection:
            # As in gRPC, every replica's certificate must name the first host.
            fault = _certificate_fault(connection, listed[0][0], ca_file) if tls else None
        return fault or "a server listens there but ends the connection; check the TLS settings"
    return None


def _certificate_fault(connection: socket.socket, host: str, ca_file: File) -> str | None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False  # so that the names can be read
    context.set_alpn_protocols(["h2"])
    try:
        if ca_file:
            context.load_verify_locations(ca_file)
        else:
            context.load_default_certs()
        with context.wrap_socket(connection, server_hostname=host) as secured:
            entries = (secured.getpeercert() or {}).get("subjectAltName", ())
    except ssl.SSLCertVerificationError as error:
        authority = ca_file or "the public authorities"
        return f"its TLS certificate fails the check against {authority}: {error.verify_message}"
    except (OSError, ValueError):
        return None
    names = [str(entry[1]) for entry in entries if entry[0] in ("DNS", "IP Address")]
    if any(_names(name, host) for name in names):
        return None
    listed = ", ".join(names) or "no host"
    return f"its TLS certificate does not name {host}; it names {listed}"


def _names(name: str, host: str) -> bool:
    try:
        return socket.inet_pton(socket.AF_INET6, name) == socket.inet_pton(socket.AF_INET6, host)
    except OSError:
        return name.lower() in (host, f"*.{host.partition('.')[2]}")
