"""How well keyword search finds what belongs together (Wu, 7.5)."""

import itertools
import math
import random
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

from ..lab import QUICK, SOURCE, Folder, Lab
from ..report import Findings, percent

KINDS = ["book", "article", "inproceedings"]
FIELDS = ["title", "author", "year"]
PAIRS = list(itertools.combinations(FIELDS, 2))
SIBLINGS = "path *#p/title#t; path #p/author#a; path year#y; return #t, #a, #y"
SCHEMAS = FLAT, WITH_REFERENCES, BY_YEAR = 1, 2, 3
PUBLICATIONS, YEARS = 2000, 20

Answer = tuple[str, ...]  # the text of each keyword's element, which no other has


class Bibliography:
    def __init__(self, schema: int, incomplete: float, size: int):
        self.schema, self.incomplete = schema, incomplete
        self.random = random.Random(schema)
        self.numbers = itertools.count()
        self.root = Element("bib")
        self.records: list[dict[str, list[str]]] = []  # the fields of each publication
        self.groups: dict[int | None, Element] = {}
        for _ in range(size):
            self.add_publication(None)

    def add_field(self, parent: Element, name: str) -> None:
        SubElement(parent, name).text = str(next(self.numbers))

    def group(self, year: int | None) -> Element:
        if year not in self.groups:
            self.groups[year] = SubElement(self.root, "group")
            if year is not None:
                self.add_field(self.groups[year], "year")
        return self.groups[year]

    def add_publication(self, references: Element | None) -> None:
        lost = self.random.randint(1, 2) if self.random.random() < self.incomplete else 0
        names = self.random.sample(FIELDS, len(FIELDS) - lost)
        parent = self.root if references is None else references
        if references is None and self.schema == BY_YEAR:
            parent = self.group(self.random.randrange(YEARS) if "year" in names else None)
        publication = SubElement(parent, self.random.choice(KINDS))
        for name in names:
            if name != "year" or parent.tag != "group":
                for _ in range(self.random.randint(1, 3) if name == "author" else 1):
                    self.add_field(publication, name)
        self.records.append({name: [field.text or "" for field in
                                    publication.findall(name) + parent.findall(name)]
                             for name in FIELDS})
        if references is None and self.schema != FLAT and self.random.random() < 0.2:
            cited = SubElement(publication, "references")
            for _ in range(self.random.randint(1, 2)):
                self.add_publication(cited)

    def truth(self, keywords: Sequence[str]) -> set[Answer]:
        return {answer for record in self.records
                for answer in itertools.product(*(record[name] for name in keywords))}


@dataclass
class Score:
    correct: int
    given: int
    wanted: int

    def __add__(self, other: "Score") -> "Score":
        return Score(self.correct + other.correct, self.given + other.given,
                     self.wanted + other.wanted)

    @property
    def recall(self) -> float:
        return self.correct / self.wanted

    def __str__(self) -> str:
        return f"{percent(self.recall)} / {percent(self.correct / self.given)}"


def score_command(folder: Folder, truth: set[Answer], *arguments: str) -> Score:
    answers = {tuple(re.sub("<.*?>", "", item["value"]) for item in items)
               for group in folder.cache.json(*arguments)["groups"] for items in group["tuples"]}
    return Score(len(answers & truth), len(answers), len(truth))


def meetings(root: Element, keywords: Sequence[str], smallest: bool) -> list[list[Element]]:
    """From the leaves up, the keywords' elements meet at the first node that has some of each, and
    go no further. If `smallest`, nothing meets above such a node either."""
    met: list[list[Element]] = []

    def climb(node: Element) -> list[Element]:
        before = len(met)
        free = [node] if node.tag in keywords else []
        free += [element for child in node for element in climb(child)]
        if len({element.tag for element in free}) < len(keywords):
            return free
        if not smallest or len(met) == before:
            met.append(free)
        return []

    climb(root)
    return met


def score_ancestors(root: Element, keywords: Sequence[str], truth: set[Answer],
                    smallest: bool) -> Score:
    """Counts the answers, which may be billions, without making them."""
    met = meetings(root, keywords, smallest)
    place = {element.text: i for i, elements in enumerate(met) for element in elements}
    correct = sum(answer[0] in place and len(set(map(place.get, answer))) == 1 for answer in truth)
    given = sum(math.prod(Counter(element.tag for element in elements).values())
                for elements in met)
    return Score(correct, given, len(truth))


def scores(folder: Folder, data: Bibliography, keywords: Sequence[str]) -> Iterator[Score]:
    truth = data.truth(keywords)
    yield score_command(folder, truth, "search", SOURCE, *keywords)
    for smallest in True, False:
        yield score_ancestors(data.root, keywords, truth, smallest)


def search(lab: Lab, out: Findings) -> None:
    """recall and precision of keyword search, beside lowest common ancestors"""
    size, shares = (200, [50]) if lab.effort == QUICK else (PUBLICATIONS, [*range(0, 51, 10)])
    triples, pairs, recalls = [], [], []
    for schema, share in itertools.product(SCHEMAS, shares):
        data = Bibliography(schema, share / 100, size)
        path = lab.new_path("bibliography").with_suffix(".xml")
        path.write_bytes(tostring(data.root))
        folder = lab.folder(path)
        ours, *theirs = scores(folder, data, FIELDS)
        guided = score_command(folder, data.truth(FIELDS),
                               "match", "--meaningful", SOURCE, SIBLINGS)
        pooled = [sum(each, Score(0, 0, 0))
                  for each in zip(*(scores(folder, data, pair) for pair in PAIRS))]
        recalls += [ours.recall, guided.recall, pooled[0].recall]
        triples.append([str(schema), f"{share}%", *map(str, [ours, guided, *theirs])])
        if share in (0, 50):
            pairs.append([str(schema), f"{share}%", *map(str, pooled)])
    out.table(["Three keywords: type", "Incomplete", "`search`", "With siblings", "SLCA", "Meet"],
              triples)
    out.table(["Two keywords: type", "Incomplete", "`search`", "SLCA", "Meet"], pairs)
    out.target("Recall, the least of all", percent(min(recalls)), "100%, as in the thesis",
               min(recalls) == 1)
