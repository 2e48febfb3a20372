"""Numbers as people write them in tables."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from bayeslet.kernels.arrays import Floats

_MISSING = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "null", "none", "missing", "<na>", "nat"),
    *(
        "-",
        "--",
        "–",
        "—",
        ".",
        "..",
        "?",
        "\\n",
        "1.#qnan",
        "-1.#qnan",
        "1.#ind",
        "-1.#ind",
        "-nan(ind)",
    ),
}
# What spreadsheets show for a failed formula, in any language.
SHEET_ERROR = re.compile(r"#([¡¿]?[\w/]+[!?]|n/?[abdv]\b|н/д)", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_SYMBOL = re.compile(r"(?<=[\d.,])\s?[%‰$€£¥]$|(?:^|(?<=^[-+]))[$€£¥]\s?(?=[-+\d.,])")
_SPACES = re.compile(r"(?<=\d)(?<!\d{4})[\s'’](?=\d{3}(?!\d))")
_LEDGER_NEGATIVE = re.compile(r"[.,]\d+-$")  # without a mark, "65-" is an open range
_RAISED = frozenset("⁰¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉")  # a power or a footnote, which NFKC would make a digit
_BOUND = re.compile(r"([<≤＜>≥＞])=?\s*([-+−.,$€£¥]*\d.*)")
_EXPONENT = r"([ed][-+]?\d+)?"
_FORMS = {
    ".": re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(,\d{{3}})+)(\.\d*)?|\.\d+|inf|infinity){_EXPONENT}"
    ),
    ",": re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?|,\d+|inf|infinity){_EXPONENT}"
    ),
}


def is_missing(cell: str) -> bool:
    cell = cell.strip().lower()
    return cell in _MISSING or (cell[:1] == "#" and bool(SHEET_ERROR.fullmatch(cell)))


def _normal(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")


def symbol(cell: str) -> str:
    """The sign of a percentage or a currency that a number has, if any."""
    if cell[:1].isdigit() and cell[-1:].isdigit():
        return ""
    found = _SYMBOL.search(cell.strip())
    return found[0].strip() if found else ""


def parse(cell: str, decimal: str) -> float | None:
    """The number in a cell with this decimal mark, or None."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not _RAISED.isdisjoint(cell):
        return None
    cell = _SPACES.sub("", _SYMBOL.sub("", _normal(cell), count=1))
    if cell.endswith("-") and _LEDGER_NEGATIVE.search(cell):
        cell = "-" + cell[:-1]
    if not _FORMS[decimal].fullmatch(cell):
        return None
    plain = cell.replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(plain.replace("d", "e"))


def bound(cell: str) -> tuple[int, str]:
    """−1 for a cell such as <0.9, +1 for >250, and else 0; and the cell without that sign."""
    if found := _BOUND.fullmatch(cell.strip()):
        return (-1 if found[1] in "<≤＜" else 1), found[2]
    return 0, cell


def rough(cell: str) -> float | None:
    """The number in a cell with either decimal mark: enough to find the table, not to read it."""
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def rough_values(cells: Iterable[str]) -> Floats:
    """NaN for a cell that holds no number."""
    return np.array([rough(cell) for cell in cells], float)


def is_number(cell: str) -> bool:
    return rough(cell) is not None


def is_zero_padded(cell: str) -> bool:
    """Whether a cell starts as 007 does, which makes it a label."""
    return cell[:1] == "0" and cell[1:2].isdigit()


def unmistakable(value: float) -> str:
    """A number as text. A fourth decimal keeps 1.234 from looking like over a thousand."""
    text = repr(value)
    return text + "0" * (text[-4:-3] == "." and "e" not in text)


def decimal_mark(column: Sequence[str], others: Sequence[str], delimiter: str) -> str:
    """The mark that the column's cells prove, or else the one that its surroundings suggest.

    A cell such as 1,234 proves nothing. Points are taken as decimal unless something speaks for
    commas; a column that stays in doubt is refused.
    """

    def proven(cells: Sequence[str]) -> str | None:
        for cell in cells:
            if "." not in cell and "," not in cell and cell.isascii():
                continue
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
        return None

    if mark := proven(column):
        return mark
    doubtful = next((cell for cell in column if parse(cell, ".") != parse(cell, ",")), "")
    around = proven(others)
    if not doubtful:
        return around or ("," if delimiter == ";" else ".")
    if "." in doubtful and around != "," and (around or delimiter != ";"):
        return "."
    if "," in doubtful and (around == "," or (around is None and delimiter == ";")):
        return ","
    raise ValueError(
        f"{doubtful!r} may have a decimal mark or a thousands separator: "
        "pass --decimal . or --decimal ,"
    )


def is_formula(cell: str) -> bool:
    """Whether a spreadsheet would run the cell when it opens the file."""
    return cell.lstrip().startswith(("=", "+", "-", "@")) and not (
        is_number(cell) or is_missing(cell)
    )
