"""Which stations changed, and by how much."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xspfcp.core.arrays import Bools
from xspfcp.core.sizes.variables import GROUP
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary import seasons
from xspfcp.summary.quantity import Quantity, Size
from xspfcp.summary.verdict import onset, sized_elsewhere
from xspfcp.summary.wording import figures, span

_GROUPS = {1: "increased", -1: "decreased"}
#: The stations of one sign are a region of their own if this share of them is clear by itself.
#: Otherwise they may have been sorted by noise, which would give their average a false size.
_CLEAR_SHARE = 0.3
#: A group no larger than the false discoveries allowed needs a size of so many margins of error.
_FAR = 2.5


def _tested(result: Reading) -> int:
    """Count the stations that could be marked. A part of the record may have more of them."""
    data = result.data
    able = data.w.notnull().values if result.call == "segment" else result.analysed
    return int((able | data.changed.values).sum())


def _marked(result: Reading) -> str:
    count, rate, total = int(result.data.changed.sum()), result.data.attrs["fdr"], _tested(result)
    verb = f"{'has' if count == 1 else 'have'} a trend" if result.call == "trend" else "changed"
    return f"{count:,} of {result.count(total)} {verb} (false discovery rate {rate:g})"


@dataclass(frozen=True)
class _Sizes:
    """The sizes of a result's groups: rates for a gradual change, and else steps."""

    result: Reading
    quantity: Quantity
    rates: bool

    @property
    def _name(self) -> str:
        return "slope" if self.result.call == "trend" else "change_amount"

    def members(self, group: str) -> Bools:
        changed, value = self.result.data.changed.values, self.result.data[self._name].values
        parts = {"increased": changed & (value >= 0), "decreased": changed & (value < 0)}
        return (parts | {"changed": changed, "all": self.result.analysed})[group]

    def is_region(self, sign: int) -> bool:
        """Tell whether the marked stations of one sign are more than noise."""
        data, members = self.result.data, self.members(_GROUPS[sign])
        nearest = data[f"{self._name}_{'lower' if sign > 0 else 'upper'}"].values
        if not members.any() or np.mean(sign * nearest[members] > 0) < _CLEAR_SHARE:
            return False
        size = self.size(_GROUPS[sign])
        many = members.sum() > data.attrs["fdr"] * data.changed.values.sum()
        far = abs(size.value) > _FAR * (size.upper - size.lower) / 2
        return size.sign == sign and bool(many or far)

    def size(self, group: str) -> Size:
        name = "group_slope" if self.rates else "group_amount"
        return Size.of(self.result.data.sel(station_group=group), name)

    def _percent(self, group: str, *, signed: bool) -> str:
        data = self.result.data.sel(station_group=group)
        if "group_percent" in data:
            size = Size.of(data, "group_percent")
            if self.rates:  # against the same earlier amount
                amount = float(data.group_amount)
                size = self.size(group).times(size.value / amount if amount else np.nan)
            return f", or {size.text('%', signed=signed)}" * size.known
        shares = data.slope_percent.values[self.members(group)] if "slope_percent" in data else []
        if not np.isfinite(shares).any():
            return ""
        return f", typically {figures(float(np.nanmedian(shares)), signed=True)[0]}%"

    def text(self, group: str, *, signed: bool = False) -> str:
        units = self.quantity.units + " a decade" * self.rates
        return self.size(group).text(units, signed=signed) + self._percent(group, signed=signed)

    def movement(self, group: str) -> str:
        """Write "warmed by 0.31 K (0.22 to 0.40)"."""
        size = self.size(group)
        if not size.known:
            return "cannot be measured, for gaps"
        if not size.sign:
            return f"shows no clear change: {self.text(group, signed=True)}"
        return f"{self.quantity.verbs[size.sign]} by {self.text(group)}"

    def network(self, lead: str = "The") -> str:
        """Describe the average of all stations."""
        whose = f" of all {self.result.noun}s" * (_tested(self.result) > 1)
        return f"{lead} {self.quantity.annual}{whose} {self.movement('all')}."


def _since_onset(sizes: _Sizes, group: str) -> str:
    """Say that a rate is the average over a record which was flat at first."""
    result = sizes.result
    year, data = onset(result), result.data
    if not sizes.rates or year is None:
        return ""
    text = f" That is the average over {span(*result.used_years[[0, -1]])}"
    since = data.year_used.values & (result.years >= year.best)
    fit, years = data.group_fit.sel(station_group=group).values[since], result.years[since]
    if "covariates" in data.attrs or years.size < 2 or not np.isfinite(fit).all():
        return f"{text}."
    rate = figures(10 * (fit[-1] - fit[0]) / (years[-1] - years[0]), signed=True)[0]
    return f"{text}; since the onset it is about {rate}{sizes.quantity.units} a decade."


def _annual(sizes: _Sizes, regions: list[str]) -> str:
    """Give the change of the annual value, for each sign that has a region."""
    annual, count = sizes.quantity.annual, int(sizes.result.data.changed.sum())
    counts = {group: int(sizes.members(group).sum()) for group in regions}
    if len(regions) > 1:
        both = (f"at {counts[group]:,} it {sizes.movement(group)}" for group in regions)
        return f"The {annual} moved both ways: {', and '.join(both)}."
    group, subject = "changed", f"{'Their' if count > 1 else 'Its'} {annual}"
    if regions and count > counts[regions[0]] >= 2 / 3 * count:  # the others would dilute it
        group, subject = regions[0], f"At {counts[regions[0]]:,} of them the {annual}"
    onward = _since_onset(sizes, group) * bool(sizes.size(group).sign)
    return f"{subject} {sizes.movement(group)}.{onward}"


def _as_rates(sizes: _Sizes, regions: list[str]) -> Iterator[str]:
    """Give the other reading of a change of unclear kind."""
    rates = _Sizes(sizes.result, sizes.quantity, rates=True)
    if texts := [rates.text(group, signed=True) for group in regions if rates.size(group).known]:
        yield f"Those sizes take it as a step. Taken as gradual, it is {' and '.join(texts)}."


def _region(sizes: _Sizes) -> Iterator[str]:
    """Describe the marked stations."""
    result, quantity = sizes.result, sizes.quantity
    regions = [group for sign, group in _GROUPS.items() if sizes.is_region(sign)]
    marked = _marked(result)
    annual, course = _annual(sizes, regions), seasons.Course.of(result)
    times = seasons.times_of_year(result, quantity, split=len(regions) > 1)
    if course and course.opposite:
        yield from (f"{marked}, in opposite directions through the year.", *times, annual)
    else:
        yield from (f"{marked}. {annual}", *times)
    if result.kind == "unclear" and not result.year_given:
        yield from _as_rates(sizes, regions)
    yield from seasons.annual_cycle(result, quantity)
    if result.data.changed.sum() < 0.9 * _tested(result):
        picked = f" Picking the changed {result.noun}s inflates their size."
        yield sizes.network() + picked * (result.call != "segment")


def _mixed(result: Reading) -> str:
    """Warn that the stations and sizes are not those of the abrupt change."""
    year = result.data.change_year.item()
    sized = f"The {result.noun}s and sizes compare the years up to {year:g} with the rest"
    if result.kind == "both" and result.background == "constant":
        return f'{sized}, and so mix both changes. For the step alone, pass background="smooth".'
    return f"{sized}, where a single step fits best. For several changes, use segment."


def _measured(result: Reading) -> Iterator[str]:
    data, quantity = result.data, Quantity.of(result)
    detected = bool(data.get("detected", True))
    gradual = result.kind == "gradual" and not result.year_given
    rates = result.call == "trend" or gradual or not (detected or result.year_given)
    sizes = _Sizes(result, quantity, rates)
    if sized_elsewhere(result):
        yield _mixed(result)
    if gradual and result.background != "constant":  # any marked stations are those of a step
        yield f"{sizes.network()}{_since_onset(sizes, 'all')} For the {result.noun}s, use trend."
    elif data.changed.any():
        yield from _region(sizes)
    else:
        rate = f"false discovery rate {data.attrs['fdr']:g}"
        none = f"No single {result.noun} can be marked ({rate}). " * detected
        missed = not detected and result.call == "analyze" and rates and sizes.size("all").sign
        hint = " The test was for a step; trend tests for a slope." * bool(missed)
        yield none + sizes.network() + _since_onset(sizes, "all") + hint
    if result.kind == "both":
        yield _Sizes(result, quantity, rates=True).network("Apart from the step, the")
    if data.get("amounts_of_curves", False):
        yield (
            "These sizes are of the transformed curves, not in the input's units: the values from "
            "before the transform are gone. Analyse the curves as to_curves gives them."
        )


def _counted(result: Reading) -> Iterator[str]:
    """Describe the stations of a result without sizes."""
    data, changed = result.data, result.data.changed.values
    if not data.get("detected", True):
        return
    line = _marked(result)
    if "change_mean" in data and changed.any():
        rose = int((data.change_mean.values[changed] >= 0).sum())
        line += f"; the annual mean rose at {rose:,} and fell at {changed.sum() - rose:,}"
    yield f"{line}."


def _cut(result: Reading) -> bool:
    """Tell whether stations were dropped from the result, whose averages still hold them."""
    counts = result.data.get("group_count")
    return counts is not None and bool(counts.sel(station_group="all") > result.analysed.sum())


def describe(result: Reading) -> Iterator[str]:
    """Say where the change is, how large, and at which times of year."""
    if "changed" not in result.data:
        return
    sized = "group_curve" in result.data and GROUP in result.data.dims
    if sized and _cut(result):
        yield from _counted(result)
        yield "The verdict is that of a larger network. For sizes, analyse this part by itself."
    else:
        yield from _measured(result) if sized else _counted(result)
    total, least = _tested(result), int(np.ceil(1 / result.data.attrs["fdr"] - 1e-9))
    if total < least and result.uses_fsda:
        yield f"Too few stations for a discovery: at this rate fSDA marks {least} or more, or none."
    elif total < least:
        yield "Too few stations for a false discovery rate to say much: read each station_pvalue."
