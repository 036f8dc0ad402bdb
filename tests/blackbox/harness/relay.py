"""A TCP relay on loopback, for watching and disturbing what passes between the proxy and BaseX."""

import contextlib
import socket
import threading

from .basex import reset_on_close


class Link:
    """One relayed connection. `was_reset` tells whether a peer ended it by a reset."""

    def __init__(self, near, far):
        self.near, self.far = near, far
        self.sent = bytearray()
        self.ended = self.was_reset = False

    @property
    def user(self):
        return self.sent.partition(b"\0")[0].decode()

    @property
    def requests(self):
        """What followed the login."""
        return b"".join(self.sent.split(b"\0", 2)[2:])

    def copy(self, source, target, change):
        try:
            while (data := source.recv(1 << 16)) and (data := change(data)) is not None:
                target.sendall(data)
        except ConnectionResetError:
            self.was_reset = True
        except OSError:
            pass
        self.cut()

    def cut(self):
        """BaseX takes a clean end before the login for a failed one, and delays the next."""
        with contextlib.suppress(OSError):
            self.near.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(OSError):
            if not self.sent:
                reset_on_close(self.far)
            self.far.shutdown(socket.SHUT_RDWR if self.sent else socket.SHUT_RD)


class Relay:
    """`sent` has all that went to the server, and `links` has it by connection. Each chunk on its
    way back goes through `on_reply`, which may block, change it, or return None to cut the
    connection."""

    def __init__(self, port):
        self.target = ("127.0.0.1", port)
        self.sent = bytearray()
        self.links = []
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
        with near, contextlib.suppress(ConnectionRefusedError), \
                socket.create_connection(self.target) as far:
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link = Link(near, far)
            self.links.append(link)
            back = threading.Thread(target=link.copy, daemon=True,
                                    args=(far, near, lambda data: self.on_reply(data)))
            back.start()
            link.copy(near, far, lambda data: self.record(link, data))
            back.join()
            link.ended = True

    def record(self, link, data):
        self.sent += data
        link.sent += data
        return data

    def links_of(self, user):
        return [link for link in self.links if link.user == user]

    def requests_of(self, user):
        return b"".join(link.requests for link in self.links_of(user))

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
