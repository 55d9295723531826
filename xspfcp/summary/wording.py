"""Numbers, lists and the user's own text, as a sentence holds them."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def pvalue_text(pvalue: Any, level: float = 0.05) -> str:
    """Write a p-value with two digits, or with as many as keep it on its side of the level."""
    value = float(pvalue)
    texts = (np.format_float_positional(value, n, fractional=False, trim="-") for n in range(2, 18))
    return "p = " + next((t for t in texts if (float(t) <= level) == (value <= level)), str(value))


def one_line(text: Any) -> str:
    """Show line breaks and a terminal's control codes in a name, so that none of them acts."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    """Write "1 year" or "3 years"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def joined(parts: Iterable[str]) -> str:
    """Write "a, b and c"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def span(first: Any, last: Any) -> str:
    """Write "1990 to 1995", or one year alone."""
    first, last = float(first), float(last)
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"


def figures(value: float, *ends: float, signed: bool = False) -> list[str]:
    """Write a number and the ends of its interval alike, to the digits that the interval allows."""
    known = [abs(x) for x in (value, *ends) if np.isfinite(x)]
    scale = max(known, default=0.0) or 1.0  # two digits of this are shown
    if len(known) > 2:
        scale = float(np.clip(3 * abs(ends[1] - ends[0]), scale / 10, scale))
    decimals = max(1 - int(np.floor(np.log10(scale))), 0)
    form = f",.{decimals}f" if decimals <= 5 and scale < 1e7 else ".2e"
    return [f"{x:{'+' * signed}z{form}}" for x in (value, *ends)]
