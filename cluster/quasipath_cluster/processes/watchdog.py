"""The watchdog: a small process that ends a child's whole session when its supervisor dies.

The child holds the port and the data folder's lock, which the next server needs at once. A thread
in the child would not do, because it cannot run while the child is frozen or in a long call that
holds the GIL.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache

import psutil


@cache  # This keeps the handle, whose collection would warn that the process is still running.
def start_watchdog(lifeline: int, folder: str) -> subprocess.Popen[bytes]:
    """Start the watchdog of this process's session, which also removes `folder` at the end.

    `lifeline` is a pipe whose other end only the supervisor holds, and so closes by dying.
    """
    command = [sys.executable, "-P", "-m", __name__, folder]
    watchdog = subprocess.Popen(command, stdin=lifeline, process_group=0)
    os.close(lifeline)
    return watchdog


def _watch(folder: str) -> None:
    leader = os.getsid(0)
    os.read(0, 1)
    # One call kills the child with its helpers, so that none outlives the data folder's lock.
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    end_session(leader)
    shutil.rmtree(folder, ignore_errors=True)


def end_session(leader: int) -> None:
    """Kill every other process of a session, and wait until they are gone.

    Ray's own shutdown neither waits for its workers nor covers an interrupted start.
    """
    deadline = time.monotonic() + 10
    while (members := _members(leader)) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)


def _members(session: int) -> list[psutil.Process]:
    """Return the live processes of a session, except this one."""
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid != os.getpid() and os.getsid(pid) == session:
                process = psutil.Process(pid)
                # A zombie's other threads may still be closing its files.
                if process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
                    members.append(process)
    return members


if __name__ == "__main__":
    _watch(sys.argv[1])
