import socket
import threading

from quasipath_cluster.processes.listener import listen


def test_a_port_that_is_about_to_be_freed_is_waited_for():
    with socket.create_server(("127.0.0.1", 0)) as dying:
        port = dying.getsockname()[1]
        threading.Timer(0.5, dying.close).start()
        with listen("127.0.0.1", port, has_token=False) as listener:
            assert listener.getsockname()[1] == port
