"""The child process that the analysis, the explorer and the C compiler share."""

import os
import sys
import threading
import time

import psutil
import pytest
from processes import start

import popc
from popc.compiler.processes.messages import OutOfTime
from popc.compiler.processes.parent import ChildProcess
from popc.runtime.arguments import positive


def test_errors_pass_through_and_the_process_is_kept():
    with ChildProcess("os") as child:
        pid = child.call(os.getpid)
        with pytest.raises(popc.InputError, match="until"):
            child.call(positive, -1, "until")
        with pytest.raises(popc.ComputationError, match="ZeroDivisionError"):
            child.call(divmod, 1, 0)
        child.call(print, "not an answer")
        assert child.call(os.getpid) == pid != os.getpid()
        with pytest.raises(OutOfTime):
            child.call(time.sleep, 300, seconds=0.1)
        assert child.call(abs, -2, seconds=1e300) == 2
    assert not psutil.pid_exists(pid)


@pytest.mark.skipif(not hasattr(os, "nice"), reason="the system has no priorities")
def test_a_low_priority():
    with ChildProcess("os", low_priority=True) as child:
        assert child.call(os.nice, 0) == min(19, os.nice(0) + 5)


def test_closing_ends_the_task_that_another_thread_waits_for():
    with ChildProcess("time") as child:
        threading.Timer(0.3, child.close).start()
        with pytest.raises(popc.ComputationError, match=r"ended|stopping"):
            child.call(time.sleep, 300)


@pytest.mark.skipif(sys.platform != "linux", reason="it rests on SIGIO")
def test_a_compiler_that_the_child_started_ends_with_the_parent():
    script = (
        "import os\n"
        "from popc.compiler.processes.parent import ChildProcess\n"
        "ChildProcess('os', output=None).call(os.system, 'echo $$; exec sleep 300')"
    )
    with start([sys.executable, "-c", script]) as parent:
        sleeper = psutil.Process(int(parent.stderr.readline()))
        parent.kill()
    for _ in range(400):
        try:
            if sleeper.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    sleeper.kill()
    pytest.fail("it is still running")
