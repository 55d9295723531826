"""Array types, and the few helpers that every method uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
#: What a pooled step found, by the name of the result variable.
Findings = dict[str, Any]


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """Divide where ``bottom`` is positive, and give ``otherwise`` elsewhere."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    np.divide(top, bottom, out=out, where=np.greater(bottom, 0))
    return out


def scatter(values: NDArray[Any], mask: Bools, fill: Any = np.nan) -> NDArray[Any]:
    """Put the rows of ``values`` back at the True entries of ``mask``."""
    if mask.all():
        return values
    out = np.full(mask.shape + values.shape[1:], fill, dtype=np.result_type(values, fill))
    out[mask] = values
    return out


def monte_carlo_pvalue(observed: float, draws: Floats) -> float:
    """Rank the observed value among the draws, itself included, so that p is never 0."""
    return (1 + np.count_nonzero(draws >= observed)) / (draws.size + 1)


def monte_carlo_test(observed: float, draws: Floats, level: float) -> Findings:
    """Decide a test: ``detected``, ``pvalue <= level`` and ``statistic > critical_value`` agree."""
    allowed = int(level * (draws.size + 1) + 1e-9)
    critical = np.sort(draws)[-allowed] if allowed else np.inf
    return {
        "statistic": observed,
        "pvalue": monte_carlo_pvalue(observed, draws),
        "critical_value": critical,
        "detected": observed > critical,
    }
