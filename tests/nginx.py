"""A real nginx on loopback, as a gRPC proxy that is otherwise at its defaults."""

import socket
import subprocess

from hurstream.client import Client
from tests.needs import program
from tests.servers import Process, free_port, wait_for

# Each path would otherwise be the system's. Without a master, killing it leaves no worker behind.
_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
error_log log;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    fastcgi_temp_path fastcgi;
    proxy_temp_path proxy;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    upstream hurstream {{ {replicas} }}
    server {{
        listen {address} http2;
        location / {{ grpc_pass grpc://hurstream; {directives} }}
    }}
}}
"""


class Nginx(Process):
    """In front of the servers at these addresses. `directives` go into its one location."""

    def __init__(self, *addresses, directives=""):
        self._program = program("nginx")
        super().__init__()
        self._port = free_port()
        self.address, self.log = f"127.0.0.1:{self._port}", self.folder / "log"
        replicas = " ".join(f"server {address};" for address in addresses)
        text = _CONFIGURATION.format(address=self.address, replicas=replicas, directives=directives)
        (self.folder / "nginx.conf").write_text(text)

    def start(self):
        flags = ["-p", self.folder, "-c", self.folder / "nginx.conf", "-e", self.log]
        self.process = subprocess.Popen([self._program, *flags])
        wait_for(self._listens, what="nginx's start")

    def client(self, **options):
        return Client(self.address, **options)

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0
