"""Random tree patterns over a document's structure, after section 8.6.2 of Wu's thesis.

Like a generator that follows a DTD, it knows which element may be a child of which and nothing
more, so some of its patterns match nothing.
"""

import random
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

DESCENDANT_SHARE = 0.8
MOST_LEVELS_SKIPPED = 2
FURTHER_BRANCH_SHARE = 0.25
DOCUMENT = ""


class Patterns:
    def __init__(self, document: Path):
        root = ElementTree.parse(document).getroot()
        children = defaultdict(set, {DOCUMENT: {root.tag}})
        for element in root.iter():
            children[element.tag].update(child.tag for child in element)
        self.children = {name: sorted(names) for name, names in children.items()}
        self.random = random.Random()

    def distinct(self, count: int, depth: int) -> list[str]:
        """The same for every call, and a shorter list is the start of a longer one."""
        self.random.seed(depth)
        patterns: dict[str, None] = {}
        for _ in range(1000 * count):
            patterns[self.path(DOCUMENT, depth, branched=True)] = None
            if len(patterns) == count:
                return list(patterns)
        raise ValueError(f"the document's structure does not give {count} patterns")

    def step(self, start: str) -> tuple[str, str]:
        name = self.random.choice(self.children[start])
        if self.random.random() >= DESCENDANT_SHARE:
            return "/", name
        for _ in range(self.random.randint(0, MOST_LEVELS_SKIPPED)):
            name = self.random.choice(self.children[name] or [name])
        return "//", name

    def path(self, start: str, depth: int, branched: bool) -> str:
        """Up to `depth` steps, counting those of its branches."""
        steps = [self.step(start)]
        length = self.random.randint(1, depth)
        while len(steps) < length and self.children[steps[-1][1]]:
            steps.append(self.step(steps[-1][1]))

        texts = [axis + name for axis, name in steps]
        forks = [i for i, (_, name) in enumerate(steps) if self.children[name] and i + 1 < depth]
        while forks and (branched or self.random.random() < FURTHER_BRANCH_SHARE):
            fork = self.random.choice(forks)
            branch = self.path(steps[fork][1], depth - fork - 1, branched=False)
            texts[fork] += f"[.{branch}]" if branch.startswith("//") else f"[{branch[1:]}]"
            branched = False
        return "".join(texts)
