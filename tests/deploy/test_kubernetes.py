"""The manifests against Kubernetes' schemas, and their settings on a real server and Redis."""

import re
import subprocess
from pathlib import PurePath

import grpc
import kubernetes_validate
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from hurstream.client import AuthenticationError
from hurstream.service.settings import Settings
from tests.deploy.manifests import (
    KUBERNETES,
    DeployedServer,
    check_access,
    dockerfile,
    image_variables,
    server_variables,
)
from tests.needs import program
from tests.servers import Redis, wait_for
from tests.service.test_access import issue

SECRET = {"token": "open-sesame", "redis-password": "abracadabra"}
PODS = {
    name: resource["spec"]["template"]
    for (kind, name), resource in KUBERNETES.items()
    if kind in ("Deployment", "StatefulSet")
}
(SERVER,) = PODS["hurstream"]["spec"]["containers"]
(REDIS,) = PODS["hurstream-redis"]["spec"]["containers"]


def expand(text, variables):
    return re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], text)


def environment(container):
    """As the kubelet makes it: a value may refer to those before it."""
    variables = {}
    for entry in container["env"]:
        if "value" in entry:
            variables[entry["name"]] = expand(entry["value"], variables)
        else:
            variables[entry["name"]] = SECRET[entry["valueFrom"]["secretKeyRef"]["key"]]
    return variables


class DeployedRedis(Redis):
    """Started with the manifest's arguments. Those that follow them move it to loopback."""

    def start(self):
        arguments = [expand(argument, environment(REDIS)) for argument in REDIS["args"]]
        (volume,) = REDIS["volumeMounts"]
        arguments[arguments.index(volume["mountPath"])] = self.folder
        local = ["--bind", "127.0.0.1", "--port", str(self.port)]
        command = [program(*REDIS["command"]), *arguments, *local]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        wait_for(self._answers, what="Redis's start")


@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_manifests_fit_the_schemas(version):
    for resource in KUBERNETES.values():
        assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_selectors_and_ports_lead_to_the_pods():
    for (kind, name), resource in KUBERNETES.items():
        spec, pod = resource["spec"], PODS[name]
        if selector := spec.get("selector") or spec.get("podSelector"):
            assert selector.get("matchLabels", selector) == pod["metadata"]["labels"]
        if kind == "Service":
            opened = {port["containerPort"] for port in pod["spec"]["containers"][0]["ports"]}
            assert {port["port"] for port in spec["ports"]} <= opened
    assert KUBERNETES["Service", "hurstream"]["spec"]["clusterIP"] == "None"
    scaled = KUBERNETES["HorizontalPodAutoscaler", "hurstream"]["spec"]["scaleTargetRef"]
    assert (scaled["kind"], scaled["name"]) in KUBERNETES


def test_the_pod_agrees_with_the_server_and_the_image():
    variables, pod = environment(SERVER), PODS["hurstream"]["spec"]
    health = int(variables["HURSTREAM_HEALTH_PORT"])
    ports = {port["name"]: port["containerPort"] for port in SERVER["ports"]}
    assert ports == {"grpc": Settings.port, "metrics": Settings.http_port, "health": health}
    for probe in ("startup", "readiness", "liveness"):
        assert SERVER[f"{probe}Probe"]["grpc"] == {"port": health}
    assert float(variables["HURSTREAM_DRAIN_SECONDS"]) < pod["terminationGracePeriodSeconds"]
    assert ("USER", "{runAsUser}:{runAsGroup}".format(**pod["securityContext"])) in dockerfile()
    mounted = {PurePath(mount["mountPath"]) for mount in SERVER["volumeMounts"]}
    needed = [image_variables()["NUMBA_CACHE_DIR"], variables["HURSTREAM_TLS_KEY"]]
    assert {PurePath(path).parent for path in needed} <= mounted


@pytest.mark.slow
def test_the_settings_start_a_guarded_server_whose_streams_outlive_redis(tmp_path, monkeypatch):
    issue(tmp_path, "server", issue(tmp_path, "ca"))
    variables = server_variables(image_variables() | environment(SERVER))
    variables["HURSTREAM_TLS_CERT"] = str(tmp_path / "server.pem")
    variables["HURSTREAM_TLS_KEY"] = str(tmp_path / "server.key")
    check_access(variables, monkeypatch)

    with DeployedRedis(SECRET["redis-password"]) as redis:
        store, found = re.subn(
            "hurstream-redis:6379", f"127.0.0.1:{redis.port}", variables["HURSTREAM_STORE"]
        )
        assert found
        ping = [*REDIS["readinessProbe"]["exec"]["command"]]
        ping[:1] = [program(ping[0]), "-p", str(redis.port)]
        assert subprocess.check_output(ping, env=environment(REDIS)) == b"PONG\n"

        with (
            DeployedServer(variables | {"HURSTREAM_STORE": store}) as server,
            server.client(ca_file=tmp_path / "ca.pem", token=SECRET["token"]) as client,
            server.client(ca_file=tmp_path / "ca.pem", token="guess") as stranger,
            grpc.insecure_channel(server.health_address) as channel,
        ):
            with pytest.raises(AuthenticationError):
                stranger.list_streams()
            client.create_stream("edge", {"model": "fgn"})
            client.pull("edge", 100)
            redis.restart()
            assert client.pull("edge", 100).offset == 100

            def ready():
                answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
                return answer.status == answer.SERVING

            assert ready()
            server.process.terminate()
            wait_for(lambda: not ready())
