"""Who may connect: TLS, client certificates and the bearer token, for gRPC and HTTP alike."""

import hmac
import ipaddress
import os
import socket
import ssl
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from prometheus_client import Counter

from hurstream.service.settings import Settings

_HEALTH = "/grpc.health.v1.Health/"


def _is_loopback(host: str) -> bool:
    try:
        found = socket.getaddrinfo(host, None)
    except (OSError, UnicodeError):
        raise ValueError(f"--host {host!r} is not an address of this machine") from None
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def _read_token(settings: Settings) -> str | None:
    token, source = os.environ.get("HURSTREAM_TOKEN"), "HURSTREAM_TOKEN"
    if settings.token_file is not None:
        source = str(settings.token_file)
        token = settings.token_file.read_text("utf-8-sig", errors="replace")
    if token is None:
        return None
    token = token.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ValueError(f"{source} must hold a token: one line of printable ASCII")
    return token


class Access:
    """Making one checks the settings, and refuses to expose an unprotected server by accident."""

    def __init__(self, settings: Settings) -> None:
        self._token = _read_token(settings)
        self.http_context: ssl.SSLContext | None = None
        self.grpc_credentials: grpc.ServerCredentials | None = None
        if settings.tls_cert or settings.tls_key or settings.tls_client_ca:
            self._load_tls(settings)
        protected = self.http_context and (self._token or settings.tls_client_ca)
        if not (_is_loopback(settings.host) or protected or settings.insecure):
            raise ValueError(
                f"listening on {settings.host} needs --tls-cert and --tls-key with --token-file "
                "or --tls-client-ca; on a network that you trust, pass --insecure"
            )

    def _load_tls(self, settings: Settings) -> None:
        cert, key, authority = settings.tls_cert, settings.tls_key, settings.tls_client_ca
        if cert is None or key is None:
            raise ValueError("TLS needs both --tls-cert and --tls-key")
        self.grpc_credentials = grpc.ssl_server_credentials(
            [(key.read_bytes(), cert.read_bytes())],
            authority.read_bytes() if authority else None,
            require_client_auth=authority is not None,
        )
        self.http_context = context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(cert, key, password="")
        except ssl.SSLError:
            problem = f"{cert} and {key} are not a PEM certificate and its unencrypted key"
            raise ValueError(problem) from None
        if authority is not None:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(authority)
            except ssl.SSLError:
                raise ValueError(f"{authority} holds no PEM certificate") from None

    @property
    def needs_token(self) -> bool:
        return self._token is not None

    def accepts(self, authorization: str) -> bool:
        """Whether this value of the Authorization header lets a caller in."""
        if self._token is None:
            return True
        scheme, _, token = authorization.partition(" ")
        matches = hmac.compare_digest(token.encode(errors="replace"), self._token.encode())
        return matches and scheme.lower() == "bearer"


class TokenCheck(grpc.aio.ServerInterceptor):
    """Guards every RPC but the health check, reflection included."""

    def __init__(self, access: Access, refusals: Counter) -> None:
        self._access, self._refusals = access, refusals

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        header = dict(handler_call_details.invocation_metadata).get("authorization", "")
        if handler_call_details.method.startswith(_HEALTH) or self._access.accepts(header):
            return await continuation(handler_call_details)
        self._refusals.inc()
        return grpc.stream_stream_rpc_method_handler(_deny)


async def _deny(_requests: object, context: Any) -> Any:
    await context.abort(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is wrong or missing")
