"""The files of deploy/, parsed, and a server that gets its settings as they would give them."""

import dataclasses
import os
import re
import shlex
import subprocess
from pathlib import Path

import yaml

from hurstream.service.access import Access
from hurstream.service.settings import Settings
from tests.needs import HURSTREAM, ROOT
from tests.servers import START_SECONDS, Server, free_port, wait_for

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes" / "kustomization.yaml").read_text())
KUBERNETES = {
    (resource["kind"], resource["metadata"]["name"]): resource
    for file in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((DEPLOY / "kubernetes" / file).read_text())
}


def dockerfile():
    """Its instructions, as (keyword, rest)."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) +(.*)", text, re.MULTILINE)


def image_variables():
    words = [word for key, rest in dockerfile() if key == "ENV" for word in shlex.split(rest)]
    return dict(word.split("=", 1) for word in words)


def server_variables(variables):
    """Those meant for the server. It ignores one that it does not know, so look for that here."""
    ours = {name: value for name, value in variables.items() if name.startswith("HURSTREAM_")}
    known = {f"HURSTREAM_{field.name.upper()}" for field in dataclasses.fields(Settings)}
    assert set(ours) <= known | {"HURSTREAM_TOKEN"}
    return ours


def check_access(variables, monkeypatch):
    """Raise if a server would refuse to listen where these variables say. It opens no port."""
    monkeypatch.setattr(os, "environ", os.environ | variables)
    files = {key: variables.get(f"HURSTREAM_{key.upper()}") for key in ("tls_cert", "tls_key")}
    settings = Settings(
        host=variables["HURSTREAM_HOST"],
        insecure=variables.get("HURSTREAM_INSECURE") == "true",
        **{key: Path(file) for key, file in files.items() if file},
    )
    Access(settings)


class DeployedServer(Server):
    """Set up by variables alone, but on loopback and on free ports."""

    def __init__(self, variables, command=(HURSTREAM, "serve")):
        super().__init__()
        ports = [f"HURSTREAM_{name}" for name in ("PORT", "HTTP_PORT")]
        ports += [name for name in variables if name.endswith("_PORT")]
        local = {"HURSTREAM_HOST": "127.0.0.1"} | {name: str(free_port()) for name in ports}
        self._variables, self._command = variables | local, command
        self.output = self.folder / "output"

    def start(self):
        with self.log.open("w") as log, self.output.open("w") as output:
            environment = os.environ | self._variables
            self.process = subprocess.Popen(
                self._command, stdout=output, stderr=log, env=environment
            )
        serving = wait_for(self._serving, START_SECONDS, "the server's start")
        self.address, self.http_url = serving["grpc"], serving["http"]
        self.health_address, self.store = serving.get("health"), serving["store"]
