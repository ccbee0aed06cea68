"""Run a Python script, given as text, without the parts of the standard library that Windows lacks.

This shows that Quasipath does not use them. It cannot show how Windows itself behaves.
"""

import os
import signal
import socket
import sys
import time

MODULES = "crypt curses fcntl grp nis pty pwd readline resource syslog termios tty"
ATTRIBUTES = {
    os: """chown chroot fchdir fchmod fchown fdatasync fork forkpty fstatvfs get_blocking getegid
        geteuid getgid getgroups getloadavg getpgid getpgrp getpriority getsid getuid killpg lockf
        mkfifo mknod nice openpty pathconf pipe2 posix_fadvise posix_fallocate posix_spawn pread
        pwrite register_at_fork sched_getaffinity sched_setaffinity sched_yield sendfile
        set_blocking setgid setpgid setpgrp setpriority setsid setuid statvfs sync sysconf ttyname
        uname wait wait3 wait4 waitid O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_SYNC""",
    signal: """alarm getitimer pause pthread_kill pthread_sigmask setitimer siginterrupt sigwait
        SIGALRM SIGBUS SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGTSTP SIGUSR1
        SIGUSR2 SIGWINCH""",
    socket: "AF_UNIX CMSG_LEN MSG_DONTWAIT SCM_RIGHTS SOCK_CLOEXEC SOCK_NONBLOCK SO_REUSEPORT",
    time: "clock_getres clock_gettime clock_gettime_ns tzset",
}


def hide_unix():
    # These know that they are on Unix, and would take another way on Windows.
    import asyncio  # noqa: F401
    import concurrent.futures.thread  # noqa: F401
    import subprocess  # noqa: F401

    import numpy  # noqa: F401
    import platformdirs  # noqa: F401
    import threadpoolctl

    threadpoolctl.ThreadpoolController()  # This finds the C library, and remembers it.

    for name in MODULES.split():
        sys.modules[name] = None
    for module, names in ATTRIBUTES.items():
        for name in names.split():
            vars(module).pop(name, None)


if __name__ == "__main__":
    hide_unix()
    exec(sys.argv.pop(1), {})
