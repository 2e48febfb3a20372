"""From a formula and a table to a design matrix that the curves can support."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeslet.kernels.arrays import Floats

_DEPENDENT = 1e-7  # the share of a column that the earlier ones must leave


class Design(NamedTuple):
    matrix: Floats  # (curve, effect)
    effects: list[str]
    contrasts: list[str]  # what each effect compares, in formulaic's words
    terms: list[str]  # of the formula, for each effect
    intercept: bool  # whether the first effect is one


def _parsed(formula: Any) -> Any:
    """The right side; the curves are the left."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise ValueError(f"the formula must be text, such as 'treated + batch', not {formula!r}")
    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"cannot read the formula {formula!r}: {str(error).splitlines()[0]}"
        ) from None
    parsed = getattr(parsed, "rhs", parsed)
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"the formula {formula!r} has several parts. Each curve already has its own deviation, "
            "and no other random effects are offered"
        )
    return parsed


def variables_of(formula: str, columns: Any = None) -> list[str]:
    """The names that a formula uses: all, or those among `columns`."""
    needed = set(map(str, _parsed(formula).required_variables))
    return [name for name in (sorted(needed) if columns is None else columns) if name in needed]


def _model_matrix(formula: str, table: pd.DataFrame) -> Any:
    from formulaic.errors import FormulaicError

    table = table.rename(columns=str)
    for name in variables_of(formula, table.columns):
        column = table[name]
        if column.ndim > 1:
            raise ValueError(f"the table has several columns called {name!r}")
        if column.isna().any():
            raise ValueError(f"the table has no {name} for curve {column.isna().idxmax()}")
        if column.nunique() < 2:
            raise ValueError(f"the design is of deficient rank: every curve has the same {name}")
        if column.dtype.kind in "mM":
            raise ValueError(
                f"{name} holds times: turn them into numbers, or into text for a factor"
            )
        if column.dtype.kind not in "biuf":
            table[name] = column.astype("category").cat.remove_unused_categories()
    try:
        with np.errstate(all="ignore"):
            return _parsed(formula).get_model_matrix(
                table.reset_index(drop=True), context={"np": np}, na_action="ignore"
            )
    except FormulaicError as error:
        raise ValueError(
            f"cannot apply the formula {formula!r}: {error} The table's columns are "
            f"{', '.join(table.columns[:20]) or 'none'}; put a name with spaces in `backticks`"
        ) from None


def design_of(formula: str, table: pd.DataFrame) -> Design:
    """A term with one column gives it its name: ``sex``, and not ``sex[T.male]``."""
    found = _model_matrix(formula, table)
    contrasts, matrix = list(map(str, found.columns)), np.asarray(found, float)
    if not contrasts:
        raise ValueError(f"the formula {formula!r} has no terms")
    if (bad := np.argwhere(~np.isfinite(matrix))).size:
        raise ValueError(f"{contrasts[bad[0, 1]]} is not finite for curve {table.index[bad[0, 0]]}")
    names = {"1": "Intercept"}
    terms = [
        names.get(str(term), str(term))
        for term, columns in found.model_spec.term_indices.items()
        for _ in columns
    ]
    effects = [t if terms.count(t) == 1 else c for t, c in zip(terms, contrasts, strict=True)]
    return Design(matrix, effects, contrasts, terms, terms[0] == "Intercept")


def check_rank(design: Design, has_values: np.ndarray) -> None:
    """The curves with values must tell the effects from one another, and from the deviations."""
    matrix = design.matrix[has_values]
    curves, effects = matrix.shape
    if curves <= effects:
        raise ValueError(
            f"the design is of deficient rank, or leaves no curve to spare: its {effects} effects "
            f"need at least {effects + 1} curves with values, and there are {curves}"
        )
    if design.intercept:
        matrix = np.column_stack([matrix[:, 0], matrix[:, 1:] - matrix[0, 1:]])
    matrix = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    for k in np.flatnonzero(abs(np.linalg.qr(matrix, mode="r").diagonal()) < _DEPENDENT)[:1]:
        weights = np.linalg.lstsq(matrix[:, :k], matrix[:, k])[0]
        others = ", ".join(design.contrasts[j] for j in np.flatnonzero(abs(weights) > _DEPENDENT))
        trouble = f"follows from {others}" if others else "is the same for every curve"
        among = "" if has_values.all() else ", among the curves that have values"
        raise ValueError(
            f"the design is of deficient rank: {design.contrasts[k]} {trouble}{among}. "
            "Leave a term out of the formula"
        )
