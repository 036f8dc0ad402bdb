"""A made-up protein database, in the shape that Berlea's queries P1 to P3 ask about."""

import random
from pathlib import Path

KINDS = ["kinase", "cytochrome c", "ribosomal protein", "hypothetical protein", "myoglobin"]
IRON_SHARE = 1 / 50

AUTHORS = "//refinfo[.//year[contains(., '2000')]]//author"
IRON = "following-sibling::ProteinEntry[.//description[contains(., 'iron')]]"
QUERIES = {"P1": f"//ProteinEntry{AUTHORS}",
           "P2": f"//ProteinEntry[{IRON}]{AUTHORS}",
           "P3": f"//ProteinEntry[{IRON}[{IRON}]]{AUTHORS}"}


def write_proteins(path: Path, entries: int) -> dict[str, bytes]:
    """Returns the output that each query must have."""
    chance = random.Random(1)
    wanted: list[str] = []  # the lines of each entry for P1
    about_iron = [0, 0]
    with path.open("w") as file:
        file.write("<ProteinDatabase>\n")
        for number in range(entries):
            references, lines = "", ""
            for _ in range(chance.randint(1, 3)):
                year = chance.randint(1985, 2001)
                authors = "".join(f"<author>Author {chance.randrange(100_000)}</author>\n"
                                  for _ in range(chance.randint(1, 8)))
                references += (f"<reference><refinfo><authors>\n{authors}</authors>"
                               f"<citation>Journal {chance.randrange(300)}</citation>"
                               f"<year>{year}</year></refinfo></reference>\n")
                lines += authors if year == 2000 else ""
            wanted.append(lines)
            kind = chance.choice(KINDS)
            if chance.random() < IRON_SHARE:
                kind = f"iron-binding {kind}"
                about_iron.append(number)
            file.write(f'<ProteinEntry id="P{number}">\n{references}'
                       f"<feature><description>{kind}</description></feature>\n"
                       f"<sequence>{'MKVLAGHE' * chance.randint(10, 70)}</sequence>\n"
                       "</ProteinEntry>\n")
        file.write("</ProteinDatabase>\n")
    ends = {"P1": entries, "P2": about_iron[-1], "P3": about_iron[-2]}
    return {name: "".join(wanted[:end]).encode() for name, end in ends.items()}
