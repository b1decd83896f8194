"""Credentials, proxies and what Prometheus says, against servers of the test's own."""

import json
import socket
import ssl

import pytest

from hurstream.followers.prometheus_api import PrometheusApi, PrometheusError
from tests.followers.programs import web_server
from tests.servers import closed_port
from tests.service.test_access import issue

SECRET = "hunter2"
SUCCESS = json.dumps({"status": "success", "data": 7, "warnings": ["partial"], "infos": ["odd"]})


def api(url, token=None, password=None, warn=print):
    return PrometheusApi(url, lambda: token, lambda: password, None, warn)


def test_a_token_is_read_anew_and_each_warning_is_shown_once():
    seen, warnings, tokens = [], [], iter(["unused", "old", "new"])

    def answer(request):
        seen.append((request.path, request.headers["Authorization"]))
        return 200, SUCCESS

    with web_server(answer) as address:
        url = f"{address}/prefix/api/v1/?tenant=a"
        asking = PrometheusApi(url, tokens.__next__, lambda: None, None, warnings.append)
        assert [asking.ask("query", query="a+b") for _ in range(2)] == [7, 7]
    path = "/prefix/api/v1/query?query=a%2Bb&tenant=a"
    assert seen == [(path, "Bearer old"), (path, "Bearer new")]
    assert warnings == ["Prometheus says: partial", "Prometheus says: odd"]


@pytest.mark.parametrize(
    ("status", "text", "cause"),
    [
        (400, '{"status": "error", "error": "bad ECHO"}', "says: bad B"),
        (401, "ECHO", "the credentials are refused"),
        (502, "no upstream for ECHO", "502 Bad Gateway: no upstream for B"),
        (200, "<html>ECHO", "give the URL that /api/v1 is under"),
        (200, "[]", "not as Prometheus's API does"),
    ],
)
def test_a_refusal_names_its_cause_and_no_secret(status, text, cause):
    sent = []

    def answer(request):
        sent.append(request.headers["Authorization"])
        return status, text.replace("ECHO", f"{sent[-1]} {SECRET}")

    with web_server(answer) as address:
        for asking in (api(address, token=SECRET), api(f"http://me:{SECRET}@{address}")):
            with pytest.raises(PrometheusError, match=cause) as failure:
                asking.ask("query")
            assert SECRET not in str(failure.value)
            assert sent[-1].split()[1] not in str(failure.value)


@pytest.mark.parametrize(
    ("url", "secrets"),
    [
        (f"http://me:{SECRET}/x@127.0.0.1", {}),
        (f"http://me:1#{SECRET}@127.0.0.1", {}),
        (f"ftp://me:{SECRET}@127.0.0.1", {}),
        ("http://127.0.0.1", {"token": f"{SECRET}\nsecond line"}),
        ("http://127.0.0.1", {"password": SECRET}),
        ("http://me@127.0.0.1", {"token": SECRET}),
    ],
)
def test_a_mistake_in_the_credentials_does_not_show_them(url, secrets):
    with pytest.raises(ValueError, match=r"password|token") as failure:
        api(url, **secrets)
    assert SECRET not in str(failure.value)


@pytest.mark.parametrize("header", [SECRET, f"Key: {SECRET}\r\nOther: b", f"Key: é{SECRET}"])
def test_a_malformed_header_is_refused_and_not_shown(header):
    with pytest.raises(ValueError, match="--prometheus-header must read") as failure:
        PrometheusApi("http://127.0.0.1", lambda: None, lambda: None, None, print, [header])
    assert SECRET not in str(failure.value)


def test_a_redirect_is_named_and_not_followed():
    reached = []
    with (
        web_server(lambda request: reached.append(request) or (200, SUCCESS)) as elsewhere,
        web_server(lambda _: (302, "", ("Location", f"http://{elsewhere}/in?a=b"))) as address,
        pytest.raises(PrometheusError, match=f"302 and points to http://{elsewhere}/in$"),
    ):
        api(address, token=SECRET).ask("query")
    assert not reached


def test_a_proxy_takes_other_hosts_but_not_loopback(monkeypatch):
    def loopback_only(host, *rest, look_up=socket.getaddrinfo):
        assert host in ("127.0.0.1", "localhost")
        return look_up("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    for variable in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(variable, raising=False)
    with web_server(lambda _: (403, "")) as proxy, web_server(lambda _: (200, SUCCESS)) as address:
        monkeypatch.setenv("http_proxy", f"http://me:{SECRET}@{proxy}")
        assert api(address).ask("query") == 7
        assert api(address.replace("127.0.0.1", "localhost")).ask("query") == 7
        with pytest.raises(PrometheusError, match=f"through the proxy http://{proxy}, .* 403"):
            api("http://prometheus.invalid").ask("query")  # only the proxy sees this name


def test_a_certificate_is_checked(tmp_path):
    issue(tmp_path, "server", issue(tmp_path, "ca"))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    with web_server(lambda _: (200, SUCCESS), tls) as address:
        url = f"https://{address}"
        trusting = PrometheusApi(url, lambda: None, lambda: None, tmp_path / "ca.pem", print)
        assert trusting.ask("query") == 7
        with pytest.raises(PrometheusError, match="certificate verify failed"):
            api(url).ask("query")


def test_a_closed_port_is_named():
    with closed_port() as port, pytest.raises(PrometheusError) as failure:
        api(f"http://me:{SECRET}@127.0.0.1:{port}").ask("query")
    assert str(failure.value).endswith(f"at http://127.0.0.1:{port}: Connection refused")
