"""The history checker: no read may be older than a write that had been acknowledged."""

import threading
from concurrent.futures import ThreadPoolExecutor

from .twigcache import wait_until


def values_in(name):
    return f"collection('{name}')//v/string()"


class History:
    """Writers count up, each in its own element. A read is wrong if it shows less than what had
    been acknowledged when it started. `interleavings` counts the reads that could show that: those
    with a write acknowledged since the start of the same reader's previous read."""

    WRITERS, READERS, BURST = 2, 4, 8

    def __init__(self, proxy):
        self.proxy = proxy
        self.name = proxy.new_database("<a>" + "<v>0</v>" * self.WRITERS + "</a>")
        self.acknowledged = [0] * self.WRITERS
        self.interleavings = [0] * self.READERS
        self.stale_reads = []
        self.enough = False  # ends a run early
        self.over = threading.Event()

    def read(self, reader, client):
        previous = list(self.acknowledged)
        query = values_in(self.name)
        with client:
            while not self.over.wait(0.001):
                floor = list(self.acknowledged)
                text = client.query(query).text if reader % 2 else client.xquery(query)
                seen = [int(value) for value in text.split()]
                if any(value < least for value, least in zip(seen, floor, strict=True)):
                    self.stale_reads.append((seen, floor))
                self.interleavings[reader] += floor != previous
                previous = floor

    def write(self, writer, client):
        """Uses max(), since a write whose connection broke may take effect after later ones."""
        for _ in range(self.BURST):
            value = self.acknowledged[writer] + 1
            client.xquery(f"let $v := (collection('{self.name}')//v)[{writer + 1}] return "
                          f"replace value of node $v with max((xs:integer($v), {value}))")
            self.acknowledged[writer] = value

    def await_leases(self):
        wanted = self.proxy.stats()["hits"] + 3 * self.READERS
        wait_until(lambda: self.proxy.stats()["hits"] >= wanted, "hits")

    def run(self, interleavings):
        """Each burst of writes starts while the readers are being served by hits."""
        with ThreadPoolExecutor(self.READERS + self.WRITERS) as pool:
            # The readers connect in a row, so that a balancer gives each proxy one.
            readers = [pool.submit(self.read, reader, self.proxy.connect())
                       for reader in range(self.READERS)]
            writers = [self.proxy.connect() for _ in range(self.WRITERS)]
            try:
                while sum(self.interleavings) < interleavings and not (self.stale_reads
                                                                       or self.enough):
                    self.await_leases()
                    list(pool.map(self.write, range(self.WRITERS), writers))
            finally:
                self.over.set()
                for client in writers:
                    client.close()
            for reader in readers:
                reader.result()
        return self.stale_reads
