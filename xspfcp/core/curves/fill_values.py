"""Catch the codes for missing data that a file uses without declaring them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.errors import InputError

_LARGE = (999.9, 9999, 9999.9, 32767, 99999, 999999, 1e20, 1e30, 1e33, 1e34, 1e35, 1e36)
_FLOAT_LIMITS = (9.96921e36, 3.4028235e38)
_ONLY_NEGATIVE = (9.99, 99, 99.9, 99.99, 999, 999.99, 8888, 32768, 2147483647, 9.99e8)
CODES = np.array(
    [*_LARGE, *_FLOAT_LIMITS, 65535, *(-code for code in _LARGE + _FLOAT_LIMITS + _ONLY_NEGATIVE)]
)


def refuse_fill_values(values: NDArray[Any], low: float, high: float) -> None:
    """Refuse data whose least or greatest value is a well-known code, far from all others."""
    for extreme in (float(low), float(high)):
        matches = CODES[np.abs(CODES - extreme) <= 1e-6 * np.abs(CODES)]
        if not matches.size:
            continue
        code = matches[0]
        share = values[np.isfinite(values)] / extreme
        # -9.99 is an ordinary temperature, but no ordinary amount of rain.
        near = 0.0 if abs(code) < 10 else 0.7
        if not np.any((share > near) & (share < 1 - 1e-6)):
            raise InputError(
                f"the data hold {code:g}, far from every other value: it looks like an undeclared "
                f"code for missing data. Mask it with da.where(abs(da / {code:g} - 1) > 1e-5), or "
                f"pass --missing-value={code:g} on the command line. If the value is real, "
                "convert the data to other units first."
            )


def finite_range(values: NDArray[Any]) -> tuple[float, float]:
    """Find the least and greatest finite value, or NaN where there is none."""
    if values.size == 0:
        return np.nan, np.nan
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(low) or np.isinf(high):
        return finite_range(values[np.isfinite(values)])
    return low, high
