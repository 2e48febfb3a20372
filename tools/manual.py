"""A MkDocs hook that typesets equations, and marks the tables that a phone should stack.

Equations are written once, in the plain notation that `help` shows: a paragraph ends in ``::``,
and the indented lines after it hold equations, at least three spaces apart. They become MathML,
which browsers draw without a script.
"""

import re
from typing import Any
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor
from markdown.treeprocessors import Treeprocessor
from mkdocs.plugins import event_priority

_BLOCK = re.compile(r"(?<=\S)::\n\n((?: {4}.+\n)+)")
# In order: each rule sees what those before it left.
_RULES = (
    (r"([_^])\(([^()]*)\)", r"\1{\2}"),
    (r"_([a-z]{2,})", r"_{\1}"),
    (r"[A-Za-z]{2,}(?: [A-Za-z]{2,})*", r"\\text{\g<0>}"),
    (r"(?<=[\w})]) (?=\\text)", r"\\,"),
    (r"(\\text\{[^}]*\}) (?=[\w(])", r"\1\\,"),
    (r"\bN(?=₂?\()", r"\\text{N}"),
    (r"\bU(?=\()", r"\\text{U}"),
    ("(.)\N{COMBINING CIRCUMFLEX ACCENT}", r"\\hat{\1}"),
    ("⁻¹", "^{-1}"),
    ("²", "^2"),
    ("₂", "_2"),
    ("~", r"\\thicksim "),
    (r" \| ", r"\\mid "),
    ("−", "-"),
    ("∑", r"\\sum"),
    ("≥", r"\\geq "),
)
_LONGEST_UNSTACKED = 40  # characters in a cell, beyond the first column


def mathml(equation: str) -> str:
    """One equation of the plain notation."""
    for pattern, replacement in _RULES:
        equation = re.sub(pattern, replacement, equation)
    return convert(equation)


class _Equations(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return _BLOCK.sub(self._typeset, "\n".join([*lines, ""])).split("\n")

    def _typeset(self, block: re.Match) -> str:
        rows = [re.split(" {3,}", line.strip()) for line in block[1].splitlines()]
        html = "".join(f"<div>{''.join(map(mathml, row))}</div>" for row in rows)
        stashed = self.md.htmlStash.store(f'<div class="equations">{html}</div>')
        return f":\n\n{stashed}\n"


class _Scripts(InlineProcessor):
    """The subscript of τ_j, or the superscript of 2^(j/2), in running text."""

    def handleMatch(self, found: re.Match, data: str) -> tuple[Element, int, int]:
        script = Element("sub" if found["mark"] == "_" else "sup")
        script.text = found["script"].removeprefix("(").removesuffix(")")
        return script, found.start("mark"), found.end()


class _Tables(Treeprocessor):
    """A table of sentences gets each column's heading on its cells, for the style sheet."""

    def run(self, root: Element) -> None:
        for table in root.iter("table"):
            rows = table.findall("tbody/tr")
            lengths = [len("".join(cell.itertext())) for row in rows for cell in row[1:]]
            if max(lengths, default=0) <= _LONGEST_UNSTACKED:
                continue
            table.set("data-stacked", "")
            headings = ["".join(cell.itertext()) for cell in table.iter("th")]
            for row in rows:
                for cell, heading in zip(row[1:], headings[1:], strict=True):
                    cell.set("data-heading", heading)


class Typesetting(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        base = r"(?:(?<!\w)[A-Za-zα-ωΑ-Ω]|\S(?=\^))"
        script = r"(?P<mark>[_^])(?P<script>\([^()]*\)|\w{1,2}\b)"
        md.preprocessors.register(_Equations(md), "equations", 24)  # after fenced code
        md.inlinePatterns.register(_Scripts(base + script), "scripts", 65)  # before emphasis
        md.treeprocessors.register(_Tables(md), "stacked", 15)  # after inline markup


@event_priority(50)
def on_config(config: Any) -> None:
    """mkdocstrings renders docstrings with the same list of extensions, so this comes before it."""
    config.markdown_extensions.append(Typesetting())
