"""What a row finds, and how that becomes part of docs/benchmarks.md."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pygal

SUMMARY = "summary"
SUMMARY_HEADER = ["Row", "Figure", "Measured", "Target", "Met"]


def number(value: float) -> str:
    """Three significant digits, or all of the whole part."""
    digits = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{value:,.{digits}f}"


def duration(seconds: float) -> str:
    if abs(seconds) < 1e-3:
        return f"{number(seconds * 1e6)} µs"
    return f"{number(seconds * 1e3)} ms" if seconds < 1 else f"{number(seconds)} s"


def size(count: float) -> str:
    if count < 1e3:
        return f"{count:.0f} B"
    return f"{number(count / 1e3)} KB" if count < 1e6 else f"{number(count / 1e6)} MB"


def times(ratio: float) -> str:
    return f"{number(ratio)}×"


def percent(share: float) -> str:
    return f"{share * 100:.1f}%"


def table_line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def table_start(header: Sequence[str]) -> list[str]:
    return [table_line(header), "|" + "---|" * len(header)]


@dataclass
class Findings:
    row: str
    blocks: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)  # lines of the summary
    plots: dict[str, str] = field(default_factory=dict)

    def table(self, header: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
        self.blocks.append("\n".join([*table_start(header), *map(table_line, lines)]))

    def target(self, figure: str, measured: str, target: str, met: bool) -> None:
        self.targets.append(table_line([f"[{self.row}](#{self.row})", figure, measured, target,
                                        "yes" if met else "**no**"]))

    def at_least(self, figure: str, ratio: float, target: float) -> None:
        self.target(figure, times(ratio), f"at least {target:g}×", ratio >= target)

    def at_most(self, figure: str, ratio: float, target: float) -> None:
        self.target(figure, times(ratio), f"at most {target:g}×", ratio <= target)

    def bars(self, title: str, labels: Sequence[str],
             series: Mapping[str, Sequence[float]]) -> None:
        self.plot(pygal.Bar(print_values=True, print_values_position="top"), title, labels, series)

    def percent_lines(self, title: str, x_title: str, labels: Sequence[int],
                      series: Mapping[str, Sequence[float]]) -> None:
        self.plot(pygal.Line(range=(0, 100), x_title=x_title), title, [f"{x:,}" for x in labels],
                  {name: [100 * share for share in shares] for name, shares in series.items()})

    def plot(self, chart: Any, title: str, labels: Sequence[str],
             series: Mapping[str, Sequence[float]]) -> None:
        style = pygal.style.Style(background="white", font_family="sans-serif", opacity=1,
                                  label_font_size=12, major_label_font_size=12, value_font_size=12,
                                  colors=("#0072b2", "#e69f00", "#009e73", "#cc79a7"))
        chart.config(title=title, x_labels=labels, width=760, height=360, style=style, js=[],
                     no_prefix=True, show_legend=len(series) > 1, legend_at_bottom=True,
                     truncate_legend=-1, truncate_label=-1, include_x_axis=True, max_scale=6,
                     value_formatter=lambda value: f"{float(f'{value:.3g}'):,g}")
        chart.uuid = self.row
        for name, values in series.items():
            chart.add(name, list(values))
        path = f"benchmarks/{self.row}-{len(self.plots) + 1}.svg"
        self.plots[path] = re.sub(r"<script.*?</script>|<!--.*?-->", "",
                                  chart.render(is_unicode=True), flags=re.DOTALL)
        self.blocks.append(f"![{title}]({path})")

    @property
    def text(self) -> str:
        return "\n\n".join(self.blocks)


def summary(targets: Sequence[str]) -> str:
    return "\n".join([*table_start(SUMMARY_HEADER), *targets])


def write(page: Path, findings: Findings, rows: Sequence[str], peers: str) -> None:
    """Replaces what stands between the row's markers, and its lines in the summary."""
    def around(name: str, text: str) -> tuple[str, str, str]:
        before, opening, rest = text.partition(f"<!-- figures: {name} -->\n")
        inside, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise ValueError(f"{page} has no markers for the figures of {name}")
        return before + opening, inside, closing + after

    before, _, after = around(findings.row, page.read_text("utf-8"))
    before, inside, after = around(SUMMARY, f"{before}\n{findings.text}\n\n{after}")
    targets = []
    for row in rows:
        earlier = [line for line in inside.splitlines() if line.startswith(f"| [{row}]")]
        targets += findings.targets if row == findings.row else earlier
    page.write_text(f"{before}\n{summary(targets)}\n\n{peers}\n\n{after}", "utf-8")
    for path, svg in findings.plots.items():
        (page.parent / path).parent.mkdir(exist_ok=True)
        (page.parent / path).write_text(svg + "\n", "utf-8")
