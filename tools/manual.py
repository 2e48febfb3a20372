"""A MkDocs hook that typesets equations, marks tables for a phone, and groups parameters.

Equations are written once, in the plain notation that `help` shows: a paragraph ends in ``::``,
and the indented lines after it hold equations, at least two spaces apart. They become MathML,
which browsers draw without a script.
"""

import re
from itertools import groupby
from typing import Any
from xml.etree.ElementTree import Element

import griffe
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
    (r"(?<=[\w})]) (?=\\text)", r"\\;"),
    (r"(\\text\{[^}]*\}) (?=[\w(|])", r"\1\\;"),
    (r"\bN(?=₂?\()", r"\\text{N}"),
    (r"\bU(?=\()", r"\\text{U}"),
    ("(.)\N{COMBINING CIRCUMFLEX ACCENT}", r"\\hat{\1}"),
    ("⁻¹", "^{-1}"),
    ("²", "^2"),
    ("₂", "_2"),
    ("~", r"\\thicksim "),
    (r" \| ", r"\\mid "),
    (r"\|(\w)\|", r"{\\lvert \1\\rvert}"),
    (r"(?<=\w) (?=\d)", r"\\,"),
    ("−", "-"),
    ("∑", r"\\sum"),
    ("≥", r"\\geq "),
)
_LONGEST_FIGURE = 40  # characters in a cell, beyond the first column


def mathml(equation: str) -> str:
    """One equation of the plain notation."""
    for pattern, replacement in _RULES:
        equation = re.sub(pattern, replacement, equation)
    return convert(equation).replace("&#x0005E;", "ˆ")  # a hat, where a caret would be too large


class _Equations(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return _BLOCK.sub(self._typeset, "\n".join([*lines, ""])).split("\n")

    def _typeset(self, block: re.Match) -> str:
        rows = [re.split(" {2,}", line.strip()) for line in block[1].splitlines()]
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
            if max(lengths, default=0) <= _LONGEST_FIGURE:
                continue
            headings = ["".join(cell.itertext()) for cell in table.iter("th")]
            table.set("data-words", "stacked" if len(headings) > 2 else "wrapped")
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


class GroupedParameters(griffe.Extension):
    """Parameters that share a description stay together, each with its own default.

    Left alone, griffe repeats the description, and gives them all the default of the first.
    """

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None or not (obj.is_class or obj.is_function):
            return
        sections = obj.docstring.parse("numpy", warnings=False)
        for section in sections:
            if section.kind is griffe.DocstringSectionKind.parameters:
                groups = groupby(section.value, lambda entry: entry.description)
                section.value = [_joined(list(group), obj.parameters) for _, group in groups]
        obj.docstring.parsed = sections


def _joined(group: list[griffe.DocstringParameter], signature: griffe.Parameters) -> Any:
    def each(values: list[Any]) -> str:
        texts = list(map(str, values))
        return ", ".join(texts if len(set(texts)) > 1 else texts[:1])

    if len(group) == 1:
        return group[0]
    declared = [signature[entry.name] for entry in group]
    return griffe.DocstringParameter(
        each([parameter.name for parameter in declared]),
        description=group[0].description,
        annotation=each([parameter.annotation for parameter in declared]),
        value=each([parameter.default or "required" for parameter in declared]),
    )


@event_priority(50)
def on_config(config: Any) -> None:
    """mkdocstrings renders docstrings with the same list of extensions, so this comes before it."""
    config.markdown_extensions.append(Typesetting())
