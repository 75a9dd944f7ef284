"""Running popc as a user does: in a process of its own."""

import os
import subprocess
import sys

POPC = [sys.executable, "-m", "popc"]


def start(command, cwd=None, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    environment = {**os.environ, **{name: str(value) for name, value in (env or {}).items()}}
    return subprocess.Popen(list(map(str, command)), cwd=cwd, env=environment, text=True, **options)


def run(command, cwd=None, env=None, **options):
    with start(command, cwd, env, **options) as process:
        out, err = process.communicate()
    assert "Traceback" not in err, err
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def python(code, cwd=None, env=None):
    result = run([sys.executable, "-c", code], cwd, env)
    assert result.returncode == 0, result.stderr
    return result
