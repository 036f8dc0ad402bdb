"""A recursive document, and the expansion of partial patterns into tree patterns."""

import random
import re
from collections.abc import Iterator
from pathlib import Path

# Figure 4.9 of the thesis: each element's children, with the least number of each.
CHILDREN = {"a": [("a", 0), ("b", 1)], "b": [("b", 0), ("c", 0)],
            "c": [("c", 0), ("d", 1)], "d": [("d", 0), ("a", 0)]}
LEVELS = 12
REPEATS = [0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 4]

Edges = frozenset[tuple[int, int]]  # from above to below


def write_recursive(path: Path, elements: int) -> None:
    """At least so many elements. Those on the last level are empty, whatever the DTD says."""
    chance = random.Random(1)
    tags = ["<r>"]

    def grow(name: str, level: int) -> None:
        tags.append(f"<{name}>")
        for child, least in CHILDREN[name] if level < LEVELS else []:
            for _ in range(max(least, chance.choice(REPEATS))):
                grow(child, level + 1)
        tags.append(f"</{name}>")

    while len(tags) < 2 * elements:
        grow("a", 2)
    path.write_text("".join([*tags, "</r>"]))


def closure(edges: Edges) -> Edges:
    wider = edges | {(top, low) for top, middle in edges for high, low in edges if high == middle}
    return edges if wider == edges else closure(wider)


class Dag:
    """A pattern of `path` clauses that returns #x. Nodes of one name must never coincide."""

    def __init__(self, text: str):
        self.names: list[str] = []
        self.children: set[tuple[int, int]] = set()
        self.same_path: set[tuple[int, int]] = set()
        self.edges: Edges = frozenset()
        ids: dict[str, int] = {}
        for clause in re.findall(r"path ([^;]*)", text):
            members: list[int] = []
            for axis, name, label in re.findall(r"(/*)(?=[\w#])(\w*)(#\w+)?", clause):
                self.names += [name] if name else []
                node = len(self.names) - 1 if name else ids[label]
                ids[label] = node
                self.edges |= {(members[-1], node)} if axis else set()
                self.children |= {(members[-1], node)} if axis == "/" else set()
                members.append(node)
            self.same_path |= {(one, other) for one in members for other in members}
        self.returned = ids["#x"]

    def orders(self, edges: Edges) -> Iterator[Edges]:
        """Every way to order the nodes that lie on one path."""
        edges = closure(edges)
        if any(top == low or ((top, child) in edges and (parent, top) in edges)
               for top, low in edges for parent, child in self.children):
            return
        shared = {(one, other) for one, low in edges for other, same in edges if low == same}
        for one, other in sorted(self.same_path | shared):
            if one != other and not {(one, other), (other, one)} & edges:
                assert self.names[one] != self.names[other]
                yield from self.orders(edges | {(one, other)})
                yield from self.orders(edges | {(other, one)})
                return
        yield edges

    def xpath(self, edges: Edges) -> str:
        def write(node: int, parent: int) -> str:
            depth = sum(low == node for _, low in edges)
            children = [low for top, low in sorted(edges)
                        if top == node and sum(other == low for _, other in edges) == depth + 1]
            spine = [low for low in children
                     if low == self.returned or (low, self.returned) in edges]
            return "".join(["/" if (parent, node) in self.children else "//", self.names[node],
                            *(f"[.{write(low, node)}]" for low in children if low not in spine),
                            *(write(low, node) for low in spine)])

        [top] = set(range(len(self.names))) - {low for _, low in edges}
        return write(top, -1)

    def expansion(self) -> list[str]:
        return [self.xpath(edges) for edges in self.orders(self.edges)]
