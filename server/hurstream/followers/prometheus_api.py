"""Prometheus's HTTP API. No message of this module holds a token or a password."""

import base64
import gzip
import http.client
import json
import re
import ssl
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

from hurstream._notices import Notice
from hurstream.client.proxies import is_local
from hurstream.followers.pusher import Say

Secret = Callable[[], str | None]

_TIMEOUT_SECONDS = 130  # Prometheus gives up on a query after two minutes, and says so
_MOST_WARNINGS = 100
_SECRET_LENGTH = 12
_URL_FORM = "--prometheus must read http[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX]"


class PrometheusError(ValueError):
    """Prometheus cannot be reached, or has refused."""


class BadQuery(PrometheusError):
    pass


class TooMuch(PrometheusError):
    """A query for a shorter time may pass."""


class Unprocessable(BadQuery, TooMuch):
    """Stores answer 400 or 422 both to a wrong query and to one over their limits."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would hand the credentials to whichever host is named."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _without_secrets(url: str) -> str:
    scheme, slashes, rest = url.partition("://")
    return scheme + slashes + rest.rpartition("@")[2].partition("?")[0]


def _header(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r" *([A-Za-z0-9_-]+) *[:=] *([!-~][ -~]*)", text)):
        raise ValueError("--prometheus-header must read 'NAME: VALUE', in one line of ASCII")
    return match[1].title(), match[2].strip()


class PrometheusApi:
    """`token` and `password` are asked for at each request, since their files may be replaced."""

    def __init__(
        self,
        url: str,
        token: Secret,
        password: Secret,
        ca_file: Path | None,
        warn: Say,
        headers: Sequence[str] = (),
    ) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:  # whose message may quote the password
            sound = False
        if not sound or "@" in parts.path + parts.query + parts.fragment:
            raise ValueError(f"{_URL_FORM}, with any /, ? or # in the password percent-encoded")
        host = parts.netloc.rpartition("@")[2]
        self.url = f"{parts.scheme}://{host}{parts.path.rstrip('/').removesuffix('/api/v1')}"
        self._parameters, self._user = parts.query, unquote(parts.username or "")
        self._token = token
        self._password: Secret = lambda: password() or unquote(parts.password or "")
        self._warn, self._warned = warn, set[str]()
        self._headers = dict(map(_header, headers))
        # Blanking a short value, such as a tenant's name, would garble every message.
        self._secrets = {value for value in self._headers.values() if len(value) >= _SECRET_LENGTH}
        if self._authorization() and "Authorization" in self._headers:
            raise ValueError("give Prometheus an Authorization header or a token or user, not both")
        direct = is_local(f"{host}:80" if parts.port is None else host)
        proxy = None if direct else urllib.request.getproxies().get(parts.scheme)
        self._proxy = None if proxy is None or urllib.request.proxy_bypass(host) else proxy
        try:
            context = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise ValueError(f"cannot use --prometheus-ca-file {ca_file}: {error}") from None
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({parts.scheme: self._proxy} if self._proxy else {}),
            urllib.request.HTTPSHandler(context=context),
            _NoRedirects,
        )

    def ask(self, endpoint: str, **parameters: object) -> Any:
        """The `data` of an answer. Its warnings are shown, each once."""
        query = "&".join(filter(None, [urlencode(parameters), self._parameters]))
        status, reason, body = self._get(f"{self.url}/api/v1/{endpoint}?{query}")
        try:
            answer = json.loads(body)
            passed = answer["status"] == "success"
            said = answer["data"] if passed else str(answer["error"])
        except (ValueError, LookupError, TypeError):
            raise self._strange(status, reason, body) from None
        for warning in (*(answer.get("warnings") or ()), *(answer.get("infos") or ())):
            if str(warning) not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(str(warning))
                self._warn(Notice("prometheus_says", self._scrubbed(f"Prometheus says: {warning}")))
        if passed:
            return said
        kind: type[PrometheusError] = Unprocessable if status in (400, 422) else PrometheusError
        if answer.get("errorType") == "timeout":
            kind = TooMuch
        raise kind(self._scrubbed(f"Prometheus at {self.url} says: {said}")[:600])

    def _get(self, url: str) -> tuple[int, str, bytes]:
        headers = {"Accept-Encoding": "gzip", "User-Agent": "hurstream", **self._headers}
        request = urllib.request.Request(url, headers=headers | self._authorization())
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                body, reason = response.read(), response.reason
                if response.headers.get("Content-Encoding") == "gzip":
                    body = gzip.decompress(body)
                if 300 <= response.status < 400:
                    reason = f"and points to {_without_secrets(response.headers['Location'] or '')}"
                return response.status, reason, body
        except http.client.InvalidURL:  # whose message quotes the URL's parameters
            raise ValueError(_URL_FORM) from None
        except (OSError, http.client.HTTPException, EOFError, zlib.error) as error:
            cause = getattr(error, "reason", error)
            problem = f"cannot reach Prometheus at {self.url}{self._by_proxy()}"
            detail = getattr(cause, "strerror", None) or cause
            raise PrometheusError(self._scrubbed(f"{problem}: {detail}")) from None

    def _strange(self, status: int, reason: str, body: bytes) -> PrometheusError:
        problem = f"{self.url}{self._by_proxy()} answers {status} {reason}"
        if status in (401, 403):
            advice = "give --prometheus-token-file, or USER@ in the URL and a password"
            problem += ": the credentials are refused" if self._authorization() else f": {advice}"
            if "X-Scope-Orgid" not in self._headers:
                problem += "; Mimir needs --prometheus-header 'X-Scope-OrgID: TENANT'"
        elif status in (200, 404):
            problem += ", not as Prometheus's API does: give the URL that /api/v1 is under"
        elif status >= 400 and not body.lstrip().startswith(b"<"):
            text = " ".join(self._scrubbed(body.decode(errors="replace")).split())
            problem += f": {text[:200]}" if text and text != reason else ""
        kind = TooMuch if status in (413, 422, 504) else PrometheusError
        return kind(self._scrubbed(problem))

    def _by_proxy(self) -> str:
        if self._proxy is None:
            return ""
        shown = _without_secrets(self._proxy if "://" in self._proxy else f"http://{self._proxy}")
        return f" through the proxy {shown}, which no_proxy would bypass,"

    def _authorization(self) -> dict[str, str]:
        token, password = self._token(), self._password()
        if token and (self._user or password):
            raise ValueError("give Prometheus a token or a user and password, not both")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("Prometheus's token must be one line of ASCII")
        if password and not self._user:
            raise ValueError("a password needs its user in --prometheus: https://USER@HOST")
        if not token and not self._user:
            return {}
        sent = token or base64.b64encode(f"{self._user}:{password}".encode()).decode()
        self._secrets.update(filter(None, (sent, password)))
        return {"Authorization": f"{'Bearer' if token else 'Basic'} {sent}"}

    def _scrubbed(self, text: str) -> str:
        """A gateway may quote the request in its answer."""
        for secret in sorted(filter(None, {*self._secrets, self._parameters}), key=len)[::-1]:
            text = text.replace(secret, "***")
        return text
