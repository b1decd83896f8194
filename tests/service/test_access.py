"""TLS, mutual TLS and the bearer token."""

import asyncio
import base64
import datetime
import http.client
import ipaddress
import ssl

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc_health.v1 import health_pb2, health_pb2_grpc

from hurstream.client import (
    AsyncClient,
    AuthenticationError,
    Client,
    InvalidArgumentError,
    UnavailableError,
)
from hurstream.service.access import Access
from hurstream.service.settings import Settings
from tests.servers import Server, closed_port
from tests.service.rpc.test_malformed_requests import METHODS
from tests.service.samples import FGN

TOKEN = "correct-horse"
GUARDED = [f"/{at.containing_service.full_name}/{at.name}" for at in METHODS.values()]
GUARDED.append("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")


def issue(folder, name, authority=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer, signing_key = authority or (subject, key)
    hosts = [x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=1))
        .not_valid_after(now + datetime.timedelta(days=1))
        .add_extension(x509.BasicConstraints(authority is None, None), critical=True)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(signing_key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return subject, key


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    authority = issue(folder, "ca")
    issue(folder, "server", authority)
    issue(folder, "client", authority)
    issue(folder, "stranger", issue(folder, "other-ca"))
    (folder / "token").write_text(TOKEN + "\n")
    return folder


@pytest.fixture(scope="module")
def guarded(pki):
    """A server that wants both a certificate and the token."""
    files = {"tls-cert": "server.pem", "tls-key": "server.key", "tls-client-ca": "ca.pem"}
    flags = [word for flag, file in files.items() for word in (f"--{flag}", pki / file)]
    flags += ["--token-file", pki / "token", "--health-port", 0, "--log-level", "debug"]
    with Server(*flags) as server:
        yield server
        assert TOKEN not in server.log.read_text()


def files(pki, identity="client"):
    own = {"cert_file": pki / f"{identity}.pem", "key_file": pki / f"{identity}.key"}
    return {"ca_file": pki / "ca.pem"} | (own if identity else {})


def channel(server, pki, identity="client"):
    pems = {key: path.read_bytes() for key, path in files(pki, identity).items()}
    credentials = grpc.ssl_channel_credentials(
        pems["ca_file"], pems.get("key_file"), pems.get("cert_file")
    )
    return grpc.secure_channel(server.address, credentials)


def codes(connection, header):
    metadata = [("authorization", header)] if header else []
    calls = [connection.stream_stream(path)(iter([b""]), 30, metadata) for path in GUARDED]
    for call in calls:
        with pytest.raises(grpc.RpcError):
            next(call)
    return {call.code().name for call in calls}


@pytest.mark.parametrize("header", [None, "Bearer wrong", f"Bearer {TOKEN}x", TOKEN, "Bearer "])
def test_a_wrong_or_missing_token_is_refused_on_every_rpc(guarded, pki, header):
    with channel(guarded, pki) as connection:
        assert codes(connection, header) == {"UNAUTHENTICATED"}


@pytest.mark.parametrize("identity", [None, "stranger"])
def test_a_wrong_or_missing_certificate_is_refused_on_every_rpc(guarded, pki, identity):
    with channel(guarded, pki, identity) as connection:
        assert codes(connection, f"Bearer {TOKEN}") == {"UNAVAILABLE"}


def test_the_health_check_needs_no_token_and_on_its_own_port_no_certificate(guarded, pki):
    with channel(guarded, pki) as main, grpc.insecure_channel(guarded.health_address) as probes:
        for connection in (main, probes):
            answer = health_pb2_grpc.HealthStub(connection).Check(health_pb2.HealthCheckRequest())
            assert answer.status == health_pb2.HealthCheckResponse.SERVING
        assert codes(probes, f"Bearer {TOKEN}") == {"UNIMPLEMENTED"}


def test_both_clients_and_the_command_line_get_in(guarded, pki, cli):
    async def pull():
        async with AsyncClient(guarded.address, token=TOKEN, **files(pki)) as client:
            return await client.pull("edge", 3)

    with Client([guarded.address] * 2, token=TOKEN, **files(pki)) as client:
        client.create_stream("edge", FGN)
    assert len(asyncio.run(pull()).values) == 3
    flags = [
        word for key, path in files(pki).items() for word in (f"--{key.replace('_', '-')}", path)
    ]
    listing = ("streams", "list", "--server", guarded.address, *flags)
    assert "edge" in cli(*listing, "--token-file", pki / "token").stdout
    assert cli(*listing).stderr == "error: the bearer token is wrong or missing\n"


def test_the_client_explains_what_is_wrong(guarded, pki):
    for options, error, hint in (
        (files(pki), AuthenticationError, "token"),
        (files(pki) | {"ca_file": pki / "other-ca.pem"}, UnavailableError, "TLS"),
        ({}, UnavailableError, "TLS"),
        ({"ca_file": pki / "token"}, InvalidArgumentError, "no PEM"),
        (
            files(pki) | {"key_file": pki / "stranger.key"},
            InvalidArgumentError,
            "its unencrypted key",
        ),
    ):
        with pytest.raises(error, match=hint), guarded.client(retry_seconds=0, **options) as client:
            client.list_streams()


@pytest.mark.parametrize("address", ["localhost:{port}", "localhost:{stopped},localhost:{port}"])
def test_an_address_that_refuses_does_not_hide_what_is_wrong_with_tls(guarded, pki, address):
    """gRPC also tries localhost at ::1, where nothing listens, and may report that alone."""
    with closed_port() as stopped:
        address = address.format(port=guarded.address.rpartition(":")[2], stopped=stopped)
        for options, cause in (
            (files(pki), "certificate does not name localhost; it names 127.0.0.1$"),
            (files(pki) | {"ca_file": pki / "other-ca.pem"}, "fails the check against .*other-ca"),
            ({}, "check the TLS settings|check the address and the TLS settings"),
        ):
            with Client(address, retry_seconds=0, **options) as client:
                for call in (client.list_models, client.list_series) * 3:
                    with pytest.raises(UnavailableError, match=cause):
                        call()


def test_the_http_port_has_the_same_guards(guarded, pki):
    def get(path, header=None, identity="client"):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(pki / "ca.pem")
        context.load_cert_chain(pki / f"{identity}.pem", pki / f"{identity}.key")
        host = guarded.http_url.removeprefix("https://")
        connection = http.client.HTTPSConnection(host, context=context, timeout=30)
        connection.request("GET", path, headers={"Authorization": header} if header else {})
        return connection.getresponse().status

    password = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    for path in ("/metrics", "/", "/live.json"):
        statuses = [get(path, header) for header in (None, "Basic é", f"Bearer {TOKEN}", password)]
        assert statuses == [401, 401, 200, 200]
    assert get("/healthz") == 200
    with pytest.raises((ssl.SSLError, ConnectionError)):
        get("/metrics", password, "stranger")


def test_listening_beyond_loopback_takes_protection_or_a_flag(pki):
    tls = {"tls_cert": pki / "server.pem", "tls_key": pki / "server.key"}
    token = {"token_file": pki / "token"}
    for unprotected in ({}, tls, token):
        with pytest.raises(ValueError, match="--insecure"):
            Access(Settings(host="0.0.0.0", **unprotected))
    for allowed in (tls | token, tls | {"tls_client_ca": pki / "ca.pem"}, {"insecure": True}):
        Access(Settings(host="0.0.0.0", **allowed))


def test_an_empty_token_is_an_error_rather_than_an_open_server(tmp_path):
    (tmp_path / "token").write_text("\n")
    with pytest.raises(ValueError, match="must hold a token"):
        Access(Settings(token_file=tmp_path / "token"))
