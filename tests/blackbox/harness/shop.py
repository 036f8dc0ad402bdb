"""A small document whose answers are easy to state, for the tests of the command and the API."""

import os
import random
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[3]


def document(people=3, revision="", padding=0):
    """Every other person has an interest. `revision` is appended to each person's name. `padding`
    adds that many bytes that do not compress to each person and each item."""
    noise = random.Random(1)

    def note():
        return f"<note>{noise.randbytes(padding).hex()}</note>" if padding else ""

    persons = "".join(
        f'<person id="p{i}"><name>{name(i, revision)}</name>{note()}'
        + ("" if i % 2 else '<profile><interest topic="t"/></profile>') + "</person>"
        for i in range(people))
    items = "".join(f'<item id="i{i}"><name>Item {i}</name><price>{10 * i}</price>{note()}</item>'
                    for i in range(people))
    return f"<site><people>{persons}</people><items>{items}</items></site>"


def name(person, revision=""):
    return f"Person {person}{revision}"


def names(people=3, revision=""):
    """The answer to //person/name/text()."""
    return [name(i, revision) for i in range(people)]


def write(path, text):
    """Replaces the file atomically, with one that is a minute old."""
    unfinished = path.with_name(".unfinished")
    unfinished.write_text(text)
    os.utime(unfinished, (time.time() - 60,) * 2)
    unfinished.replace(path)
    return path


def add(cache, source="shop", **options):
    """Adds a file source, and returns its path."""
    path = write(cache.folder.parent / f"{source}.xml", document(**options))
    cache.run("source", "add", source, path)
    return path
