"""What the sizes of a result are sizes of, and how one of them is written."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.times import Times
from xspfcp.summary.wording import figures

_TEMPERATURE = re.compile(
    r"K|kelvins?|(deg(rees?)?[ _.]?|°\s?)(K|C|F|celsius|fahrenheit)|celsius", re.I
)
_ANNUAL = {"sum": "total", "max": "maximum", "min": "minimum"}


class Size(NamedTuple):
    """An estimate with its 95% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, data: xr.Dataset, name: str) -> "Size":
        """Read the variable ``name`` and the two ends of its interval."""
        return cls(*(float(getattr(data, name + end)) for end in ("", "_lower", "_upper")))

    @property
    def known(self) -> bool:
        """Whether there is an estimate."""
        return bool(np.isfinite(self.value))

    @property
    def sign(self) -> int:
        """1 or -1 if the whole interval lies on that side of zero, else 0."""
        return int(self.lower > 0) - int(self.upper < 0)

    def times(self, factor: float) -> "Size":
        """Scale the estimate and its interval."""
        return Size(self.value * factor, *sorted((self.lower * factor, self.upper * factor)))

    def text(self, units: str, *, signed: bool = True) -> str:
        """Write "+0.31 K (+0.22 to +0.40)". A verb may stand for the sign."""
        size = self.times(-1) if self.value < 0 and not signed else self
        value, lower, upper = figures(*size, signed=signed)
        return f"{value}{units}" + f" ({lower} to {upper})" * bool(np.isfinite(size).all())


@dataclass(frozen=True)
class Quantity:
    """The words for the analysed variable."""

    units: str  #: as they follow a number, with a leading blank; may be empty
    annual: str  #: "annual mean", "annual total", ...
    verbs: dict[int, str]  #: for each sign

    @classmethod
    def of(cls, result: Reading) -> "Quantity":
        """Read the units that the sizes carry, and how the curves were folded."""
        data, units = result.data, result.amount_units
        folded = re.search(r"to_curves\(.*\bhow='(\w+)'", str(data.attrs.get("history", "")))
        how = folded[1] if folded and not data.get("amounts_of_curves", False) else "mean"
        warmth = _TEMPERATURE.fullmatch(units)
        value, season = _ANNUAL.get(how, "mean"), Times.of(result).season
        return cls(
            units="" if units in ("", "1") else f" {units}",
            annual=f"{value} over {season}" if season else f"annual {value}",
            verbs={1: "warmed", -1: "cooled"} if warmth else {1: "rose", -1: "fell"},
        )
