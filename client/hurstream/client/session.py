"""The part of a client that does no I/O: its channels, and when to try again."""

import random
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import grpc

from hurstream.client import connections
from hurstream.client.errors import (
    HurstreamError,
    LimitError,
    NotFoundError,
    UnavailableError,
    translate,
    was_turned_away,
)
from hurstream.client.probes import diagnose
from hurstream.v1 import monitor_pb2_grpc, traffic_pb2, traffic_pb2_grpc

_FIRST_CONTACT_SECONDS = 2.0
_PAUSE_SECONDS = (0.05, 1.0)


@dataclass
class Caller:
    """An identity under which the server recognises a repeated request."""

    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    sequence: int = 1


class Session:
    """The base of both clients.

    `address` is HOST:PORT, a list of them, or a DNS name with several addresses. TLS is used if
    `tls`, `ca_file` or `cert_file` is given. A call that loses its server is tried again, from
    where it was, for `retry_seconds`; before any server has answered, for at most two seconds.
    """

    _grpc: ModuleType

    def __init__(
        self,
        address: str | Sequence[str] = connections.DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: connections.File = None,
        cert_file: connections.File = None,
        key_file: connections.File = None,
        retry_seconds: float = 60.0,
    ) -> None:
        self._address = address if isinstance(address, str) else ",".join(address)
        self._metadata = connections.metadata(token)
        self._retry_seconds = retry_seconds
        self._answered = self._closed = False
        self._idle_callers: defaultdict[str, list[Caller]] = defaultdict(list)
        credentials = connections.credentials(tls, ca_file, cert_file, key_file)
        self._tls, self._ca_file = credentials is not None, ca_file

        def connect(policy: str) -> Any:
            target, options = connections.target_and_options(address, policy)
            if credentials is None:
                return self._grpc.insecure_channel(target, options)
            return self._grpc.secure_channel(target, credentials, options)

        # A replica that is asked for an estimate must first catch up, so the monitor keeps to one.
        self._channels = connect("round_robin"), connect("pick_first")
        self._traffic: Any = traffic_pb2_grpc.TrafficServiceStub(self._channels[0])
        self._monitor: Any = monitor_pb2_grpc.MonitorServiceStub(self._channels[1])

    def _explained(self, error: HurstreamError, failure: grpc.RpcError) -> HurstreamError:
        """The error that ends a call, with what a look at the server adds to it."""
        unreached = isinstance(error, UnavailableError) and not error.field
        if not (unreached and was_turned_away(failure, self._address)):
            return error
        fault = diagnose(self._address, self._tls, self._ca_file)
        return UnavailableError(f"cannot reach {self._address}: {fault}") if fault else error

    @contextmanager
    def _caller(self, purpose: str) -> Iterator[Caller]:
        """Borrow an identity that no concurrent call holds."""
        idle = self._idle_callers[purpose]
        try:
            caller = idle.pop()
        except IndexError:
            caller = Caller()
        try:
            yield caller
        finally:
            idle.append(caller)

    @contextmanager
    def _pulling(self, request: traffic_pb2.PullRequest) -> Iterator[None]:
        """Number a pull. One that fails leaves its number, and so its range, to the next.

        Not so a range whose marks fit no message. The error gives its offset, and the next pull
        would fail on it again, or repeat what the caller has meanwhile read from there.
        """
        if request.HasField("offset"):
            yield
            return
        with self._caller(f"pull {request.name}") as caller:
            request.caller_id, request.sequence = caller.id, caller.sequence
            try:
                yield
            except LimitError as error:
                caller.sequence += error.field == "count"
                raise
            caller.sequence += 1


class Attempts:
    """One call's tries. The pause doubles, with jitter, until the client's patience ends."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._done = False
        self._failing_since: float | None = None
        self._pause = _PAUSE_SECONDS[0]

    def go_on(self) -> bool:
        if self._session._closed:
            raise HurstreamError("the client is closed")
        return not self._done

    def succeeded(self) -> None:
        self._session._answered = True
        self._failing_since, self._pause = None, _PAUSE_SECONDS[0]

    def pause_until_due(self, early_seconds: float) -> float:
        """Seconds to wait, if a paced call would resume too early. That uses up no patience."""
        if early_seconds > 0:
            self._failing_since = None
        return min(max(early_seconds, 0.0), _PAUSE_SECONDS[1])

    def pause_after(self, failure: grpc.RpcError, deletes: bool = False) -> float:
        """Seconds to wait before the next try. Raises the typed error if there is to be none.

        It may then block for up to two seconds, to find the cause.
        """
        self.go_on()
        session, now = self._session, time.monotonic()
        error = translate(failure, session._address)
        if deletes and isinstance(error, NotFoundError) and self._failing_since is not None:
            self._done = True  # by the try whose answer was lost
            return 0.0
        if not isinstance(error, UnavailableError) or error.field:
            session._answered = True
        patience = session._retry_seconds
        if not session._answered:  # more likely a wrong address than a restart
            patience = min(patience, _FIRST_CONTACT_SECONDS)
        if self._failing_since is None:
            self._failing_since = now
        if not isinstance(error, UnavailableError) or now - self._failing_since >= patience:
            raise session._explained(error, failure) from None
        pause, self._pause = self._pause, min(2 * self._pause, _PAUSE_SECONDS[1])
        return pause * random.uniform(0.5, 1.0)
