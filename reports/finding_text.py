"""Tables of findings as text, with each interval beside its value."""

from typing import Any

import numpy as np
import pandas as pd

_YEAR = 365.25  # days


def _clock_text(times: pd.DatetimeIndex) -> list[str]:
    clock = times.tz_localize(None)
    if times.tz is not None and clock.tz_localize(times.tz, ambiguous="NaT").hasnans:
        return list(times.astype(str))  # in the hour that a clock repeats, the offset decides
    if (clock == clock.floor("min")).all() and not clock.is_normalized:
        return list(clock.strftime("%Y-%m-%d %H:%M"))
    return list(clock.astype(str))


def zone_note(labels: Any) -> str:
    """A sentence for a caption, since `label_text` leaves out the zone."""
    zone = getattr(pd.Index(labels), "tz", None)
    return "" if zone is None else f" Times are those of {zone}."


def label_text(labels: Any) -> list[str]:
    """Times are as the clock shows them, without seconds or a time of day that none of them has."""
    labels = pd.Index(labels)
    if isinstance(labels, pd.DatetimeIndex):
        return _clock_text(labels)
    if labels.dtype.kind == "f":
        return [f"{value:.10g}" if abs(value) >= 1e4 else f"{value:.6g}" for value in labels]
    return list(labels.astype(str))


def _amount(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def as_text(table: pd.DataFrame, before_interval: str = " ") -> pd.DataFrame:
    columns = {}
    for name in table:
        if name == "probability":
            columns[name] = [f"{value:.2f}" for value in table[name]]
        elif f"{name}_lower" in table:
            values = pd.concat([table[name + end] for end in ("", "_lower", "_upper")])
            texts = label_text(values) if name == "position" else list(map(_amount, values))
            columns[name] = [
                f"{value}{before_interval}({lower} to {upper})"
                for value, lower, upper in np.reshape(texts, (3, -1)).T
            ]
        elif not name.endswith(("_lower", "_upper")):
            columns[name] = list(map(str, table[name]))
    return pd.DataFrame(columns, table.index)


def in_words(stretches: pd.DataFrame, name: Any = None) -> str:
    """A sentence for each straight stretch."""
    dated = stretches["start"].dtype.kind in "mM"
    yearly = dated and (stretches["end"] - stretches["start"]).median().days > _YEAR
    unit = "a year" if yearly else "a day" if dated else "a unit of position"
    places = pd.concat([stretches[k] for k in ("start", "start_lower", "start_upper", "end")])
    sentences: list[str] = []
    for row, (start, first, last, end) in zip(
        stretches.itertuples(), np.reshape(label_text(places), (4, -1)).T, strict=True
    ):
        slopes = np.array([row.slope, row.slope_lower, row.slope_upper]) * (_YEAR if yearly else 1)
        size, low, high = map(
            _amount, [abs(slopes[0]), *sorted(slopes[1:] * (np.sign(slopes[0]) or 1))]
        )
        course = f"{'rises' if row.slope > 0 else 'falls'} by {size} ({low} to {high}) {unit}"
        course = "has no clear slope" if row.slope_lower <= 0 <= row.slope_upper else course
        doubt = f"{first} to {last}; " * (first != last) + f"probability {row.probability:.2f}"
        opening = (
            f"At {start} ({doubt}) it {row.kind}s, and then" if sentences else f"From {start} it"
        )
        sentences.append(f"{opening} {course} until {end}.")
    return f"{name}: " * (name is not None) + " ".join(sentences)
