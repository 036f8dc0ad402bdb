"""A TCP relay on loopback, for watching and disturbing what passes between the proxy and BaseX."""

import contextlib
import socket
import threading


class Relay:
    """`sent` has all that went to the server. Each chunk on its way back goes through
    `on_reply`, which may block, change it, or return None to cut the connection."""

    def __init__(self, port):
        self.target = ("127.0.0.1", port)
        self.sent = bytearray()
        self.on_reply = lambda data: data
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"basex://admin@127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=(near,), daemon=True).start()

    def serve(self, near):
        with near, socket.create_connection(self.target) as far:
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(target=copy, args=(far, near, lambda data: self.on_reply(data)),
                                    daemon=True)
            back.start()
            copy(near, far, self.record)
            back.join()

    def record(self, data):
        self.sent += data
        return data

    @contextlib.contextmanager
    def hold_back(self, marker):
        """Holds back replies with these bytes in them. Yields an event that the first one sets."""
        reached, released = threading.Event(), threading.Event()

        def hold(data):
            if marker in data:
                reached.set()
                released.wait()
            return data

        self.on_reply = hold
        try:
            yield reached
        finally:
            released.set()


def copy(source, target, change):
    with contextlib.suppress(OSError):
        while (data := source.recv(1 << 16)) and (data := change(data)) is not None:
            target.sendall(data)
    for end in source, target:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
