"""Saxon and HTTP caches to compare with, and a slow link to put before the store. The servers are
on loopback."""

import asyncio
import http.client
import os
import re
import shutil
import socket
import statistics
import struct
import subprocess
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from harness import basex, twigcache

from .measure import Word, require

SAXON = "/usr/share/java/Saxon-HE.jar"
NGINX_CONFIGURATION = """
daemon off;
{user}
worker_processes auto;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    open_file_cache max=100;
    keepalive_requests 1000000000;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    proxy_cache_path cache keys_zone=replies:1m;
    server {{
        listen 127.0.0.1:{port} reuseport;
        location / {{
            proxy_pass http://127.0.0.1:{origin};
            proxy_cache replies;
        }}
    }}
}}
"""


class Origin(ThreadingHTTPServer):
    """Serves fixed bodies that may be cached, and counts the requests for each."""

    def __init__(self, bodies: Mapping[str, bytes]):
        super().__init__(("127.0.0.1", 0), OriginHandler)
        self.bodies = bodies
        self.requests: Counter[str] = Counter()


class OriginHandler(BaseHTTPRequestHandler):
    server: Origin

    def do_GET(self) -> None:
        self.server.requests[self.path] += 1
        body = self.server.bodies.get(self.path, b"")
        self.send_response_only(200)
        self.send_header("Cache-Control", "max-age=3600")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def origin(bodies: Mapping[str, bytes]) -> Iterator[Origin]:
    with Origin(bodies) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def http_daemon(folder: Path, port: int, name: str, *arguments: Word) -> Iterator[int]:
    def answers() -> bool:
        require(process.poll() is None, f"{name} ended: {log_path.read_text()}")
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
            with suppress(ConnectionError):
                connection.request("GET", "/")
                return connection.getresponse().status == 200
        return False

    executable = shutil.which(name) or f"/usr/sbin/{name}"
    log_path = folder / "log"
    with log_path.open("w") as log, subprocess.Popen([executable, *arguments], stdout=log,
                                                     stderr=log) as process:
        try:
            twigcache.wait_until(answers, f"the start of {name}")
            yield port
        finally:
            process.terminate()


@contextmanager
def nginx(folder: Path, origin_port: int) -> Iterator[int]:
    folder.mkdir()
    port = basex.free_port()
    # Root's workers would otherwise be nobody, who cannot enter the folder.
    (folder / "nginx.conf").write_text(NGINX_CONFIGURATION.format(
        user="user root;" if os.geteuid() == 0 else "", port=port, origin=origin_port))
    with http_daemon(folder, port, "nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"):
        yield port


@contextmanager
def varnish(folder: Path, origin_port: int) -> Iterator[int]:
    folder.mkdir()
    port = basex.free_port()
    with http_daemon(folder, port, "varnishd", "-j", "none", "-F", "-n", folder, "-T", "none",
                     "-s", "malloc,64m", "-a", f"127.0.0.1:{port}",
                     "-b", f"127.0.0.1:{origin_port}"):
        yield port


@contextmanager
def slow_link(port: int, round_trip: float) -> Iterator[int]:
    """A port that leads to this one, over a network with no loss and no limit on bandwidth.

    Bytes, a close and a reset each take half a round trip. The server accepts a connection after
    one and a half, for SYN, SYN-ACK and ACK, so its greeting arrives after two. The client's own
    connect() returns early, which gains it nothing where the server speaks first, as BaseX does.
    """
    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        was_reset = False
        try:
            while data := await reader.read(1 << 20):
                loop.call_later(round_trip / 2, deliver, writer, data)
        except ConnectionError:
            was_reset = True
        await asyncio.sleep(round_trip / 2)
        # Before a login, BaseX takes a close for a wrong password, but not a reset.
        if was_reset and not writer.is_closing():
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                                       struct.pack("ii", 1, 0))
        writer.close()

    def deliver(writer: asyncio.StreamWriter, data: bytes) -> None:
        if not writer.is_closing():
            writer.write(data)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await asyncio.sleep(1.5 * round_trip)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    async def finish() -> None:
        server.close()
        if relays := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(relays, timeout=10)

    with closing(asyncio.new_event_loop()) as loop:
        server = loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0))
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            asyncio.run_coroutine_threadsafe(finish(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def saxon_time(document: Path, query: str, seconds: float) -> float:
    """Saxon loads the document once, and times each run of the query with its serialization. This
    is the median of the later half of the runs that it makes in the time, or of its only run."""
    runs: list[float] = []
    with subprocess.Popen(["java", "-cp", SAXON, "net.sf.saxon.Query", f"-s:{document}",
                           f"-qs:{query}", "-strip:all", "-t", "-repeat:99", f"-o:{os.devnull}"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as saxon:
        assert saxon.stderr
        for line in saxon.stderr:
            if found := re.match(r"Execution time: .*?([0-9.]+)ms", line):
                runs.append(float(found[1]) / 1000)
            if sum(runs) > seconds:
                saxon.kill()
                break
    require(bool(runs), f"Saxon did not evaluate {query}")
    return statistics.median(runs[len(runs) // 2:])
