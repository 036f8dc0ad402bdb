"""A real nginx on two loopback ports, one of them with TLS and a certificate of its own."""

import os
import shutil
import socket
import subprocess
import time

from .basex import free_port
from .twigcache import wait_until

CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    log_format brief '$request_uri $status $remote_user';
    access_log access.log brief;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    default_type application/xml;
    server {{
        listen 127.0.0.1:{port};
        listen 127.0.0.1:{tls_port} ssl;
        ssl_certificate certificate.pem;
        ssl_certificate_key key.pem;
        root www;
        {directives}
    }}
}}
"""


class Nginx:
    """PLAIN and SECURE in `directives` become its URLs. `logins` go into the file `users`."""

    def __init__(self, folder, directives="", logins=None, certified="IP:127.0.0.1"):
        self.folder = folder
        self.port, self.tls_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.tls_url = f"https://127.0.0.1:{self.tls_port}"
        self.certificate = folder / "certificate.pem"
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-subj", "/CN=test", "-addext", f"subjectAltName={certified}",
             "-keyout", folder / "key.pem", "-out", self.certificate],
            check=True, capture_output=True)
        (folder / "users").write_text(
            "".join(f"{user}:{{PLAIN}}{password}\n" for user, password in (logins or {}).items()))
        directives = directives.replace("PLAIN", self.url).replace("SECURE", self.tls_url)
        (folder / "nginx.conf").write_text(
            CONFIGURATION.format(port=self.port, tls_port=self.tls_port, directives=directives))
        self.start()

    def start(self):
        program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
        self.process = subprocess.Popen(
            [program, "-p", self.folder, "-c", "nginx.conf", "-e", "error.log"])

        def listens():
            assert self.process.poll() is None, (self.folder / "error.log").read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.tls_port)) == 0

        wait_until(listens, "nginx's start")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def publish(self, path, content, age=60):
        """Puts a file there that is `age` seconds old, and returns it."""
        file = self.folder / "www" / path
        file.parent.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_name(".unfinished")
        unfinished.write_bytes(content if isinstance(content, bytes) else content.encode())
        os.utime(unfinished, (time.time() - age,) * 2)
        return unfinished.replace(file)

    def requests(self, path):
        """The status and the user ("-" for none) of each request for the path so far."""
        # nginx logs a request after replying. One more request ensures that it has.
        with socket.create_connection(("127.0.0.1", self.port), 60) as barrier:
            barrier.sendall(b"HEAD /.barrier HTTP/1.0\r\n\r\n")
            barrier.makefile("rb").read()
        lines = (line.split() for line in (self.folder / "access.log").read_text().splitlines())
        return [(int(status), user) for target, status, user in lines if target == f"/{path}"]
