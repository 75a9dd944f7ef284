import http.client
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

# Rosenzweig and MacArthur's model in counts. Both species persist at x = 100 and
# y = 50 (1 - 100/K), with a Hopf point at K = 300.
SPEC = """\
model lesson "Prey & <b>predator</b> </script>"
species x = 100 "<img src=x onerror=alert(1)> prey"
species y = 50 "predator"
rate r = 1, K = 200 in [50, 600] "carrying capacity"
birth:     x -> 2*x   @ r * x
crowding:  x -> 0     @ r * x^2 / K
predation: x -> 0.5*y @ holling2(x, 4, 100) * y
death:     y -> 0     @ y
"""


@dataclass
class Explorer:
    address: str
    spec: Path

    @property
    def port(self):
        return urlsplit(self.address).port

    def request(self, method, path, body=None, headers=None):
        """The status, the headers and the body."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def post(self, topic, body, **headers):
        text = body if isinstance(body, str) else json.dumps(body)
        headers = {"Content-Type": "application/json", **headers}
        status, _, answer = self.request("POST", f"/api/{topic}", text, headers)
        return status, json.loads(answer) if status == 200 else answer.decode()


@pytest.fixture(scope="session")
def explorer(tmp_path_factory):
    """`popc explore` on a spec of its own. Ctrl-C must end it, and all that it started, quietly."""
    for package in "starlette", "uvicorn", "plotly":
        pytest.importorskip(package, reason="the extra `explorer` is not installed")
    spec = tmp_path_factory.mktemp("explorer") / "a lesson.pop"
    spec.write_text(SPEC)
    server = subprocess.Popen(
        [sys.executable, "-m", "popc", "explore", str(spec), "--port", "0", "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "POPC_BACKEND": "numpy"},
    )
    try:
        yield Explorer(server.stdout.readline().strip(), spec)
        children = psutil.Process(server.pid).children()
        server.send_signal(signal.SIGINT)
        _, messages = server.communicate(timeout=60)
    finally:
        server.kill()
    assert (server.returncode, messages) == (0, "Exploring lesson. Ctrl-C stops it.\n")
    _, alive = psutil.wait_procs(children, timeout=1)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
