"""One TCP address in front of servers that the test has started, as a load balancer gives."""

import socket
import threading
from contextlib import suppress


class Address:
    """New connections go to the loopback port `target`. Those that are open stay where they are.

    A connection is closed once its client has sent the bytes `closes_on`, which are not passed on.
    """

    def __init__(self, target, closes_on=None):
        self.target, self._closes_on = target, closes_on
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=512)
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._join, args=[client], daemon=True).start()

    def _join(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target)) as far:
            back = threading.Thread(target=_copy, args=[far, client], daemon=True)
            back.start()
            _copy(client, far, self._closes_on)
            back.join()


def _copy(source, sink, closes_on=None):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            data, closing, _ = data.partition(closes_on) if closes_on else (data, b"", b"")
            sink.sendall(data)
            if closing:
                break
    with suppress(OSError):
        sink.shutdown(socket.SHUT_WR)
