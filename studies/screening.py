"""How well ``screen`` names stations with known breaks, beside SNHT.

Run ``python -m studies.screening``. The noise is that of real records with their years shuffled.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from zlib import crc32

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control
from threadpoolctl import threadpool_limits

from studies.runner import mean_and_error
from studies.sources import DATA, real_anomalies
from tools.tables import Table, publish
from xspfcp.core.arrays import Floats
from xspfcp.core.simulation import persist
from xspfcp.core.space.geometry import sphere_points

#: The method was developed on the first three records, and then run on the others.
DEVELOPED = ("Midwest pr", "China pr", "China tasmin")
CONFIRMED = ("China tasmax", "Germany tas", "US pr")
_FURTHER = {
    "China tasmax": ("china_east_monthly.nc", "tasmax"),
    "Germany tas": ("germany_temperature_monthly.nc", "tas"),
}
STATIONS, YEARS, WARMING = 75, 50, 2.0


@cache
def _noise(record: str) -> xr.DataArray:
    if record not in _FURTHER:
        return real_anomalies(record)
    file, name = _FURTHER[record]
    curves = xr.load_dataset(DATA / file)[name].spfcp.to_curves()
    curves = curves.isel(station=(curves.isnull().mean(("year", "time")) < 0.05).values)
    anomalies = (curves - curves.mean("year")).fillna(0.0).transpose("year", "station", "time")
    coords = {name: ("station", curves[name].values) for name in ("lat", "lon")}
    return xr.DataArray(anomalies.values, coords, anomalies.dims)


@dataclass(frozen=True)
class Scenario:
    """What is added to the noise. Sizes are in standard deviations of a station's annual mean."""

    broken: int = 0  #: how many stations break, up or down, in the middle 60% of the years
    size: float = 2.0
    breaks: int = 1  #: at each of them; a second one undoes the first
    warming: str = "equal"  #: in the data's units, "scaled" by each station's variability, or ""
    r: float = 0.0
    region: float = 0.0  #: a step of this size at the nearest third of the stations to a random one
    gaps: bool = False  #: 5% of the values are missing, and a third of the stations open late
    annual: bool = False
    positions: bool = True

    def draw(self, record: str, run: int) -> xr.DataArray:
        """Draw a network. The attributes ``true_year`` and ``true_size`` are (break, station)."""
        rng, noise = np.random.default_rng([crc32(record.encode()), run]), _noise(record)
        years, stations, _ = (rng.permutation(size) for size in noise.shape)
        noise = noise.isel(year=years[:YEARS], station=stations[:STATIONS])
        n, p, _ = noise.shape
        spread, year = noise.values.mean(axis=2).std(axis=0, ddof=1), np.arange(n)[:, None]
        scale = {"equal": spread.mean(), "scaled": spread, "": 0.0}[self.warming]
        signal = np.zeros((n, p)) + WARMING * scale * year / (n - 1)
        points = sphere_points(noise.lat.values, noise.lon.values)
        inside = np.linalg.norm(points - points[-1], axis=1).argsort().argsort() < p // 3
        signal += self.region * spread * inside * (year >= n // 2)
        dates, sizes = np.full((2, self.breaks, p), np.nan)
        edges = np.linspace(n / 5, 4 * n / 5, 2 * self.breaks).round()
        signs = rng.choice([-1, 1], self.broken)
        for turn, (first, last) in enumerate(edges.reshape(-1, 2)):
            dates[turn, : self.broken] = rng.integers(first, last + 1, self.broken)
            sizes[turn, : self.broken] = (-1) ** turn * signs * self.size * spread[: self.broken]
            signal += np.nan_to_num(sizes[turn]) * (year >= dates[turn])
        values = persist(noise.values, self.r) + signal[:, :, None]
        if self.gaps:
            values[rng.random(values.shape) < 0.05] = np.nan
            values[year < rng.integers(n // 7, size=p) * (rng.random(p) < 1 / 3)] = np.nan
        curves = noise.copy(data=values).assign_coords(year=np.arange(1, n + 1))
        curves = curves.mean("time", keepdims=True) if self.annual else curves
        curves = curves if self.positions else curves.drop_vars(["lat", "lon"])
        return curves.assign_attrs(true_year=dates, true_size=sizes)


def _snht_curve(series: Floats) -> Floats:
    """Give Alexandersson's statistic (n - 1, p) of series (n, p) after each year."""
    n, k = len(series), np.arange(1, len(series))[:, None]
    sums = ((series - series.mean(axis=0)) / series.std(axis=0, ddof=1)).cumsum(axis=0)[:-1]
    return sums**2 * n / (k * (n - k))


@cache
def _snht_null(n: int) -> Floats:
    return np.sort(_snht_curve(np.random.default_rng(0).standard_normal((n, 100_000))).max(axis=0))


def snht(curves: xr.DataArray) -> tuple[Floats, Floats]:
    """Give each station's p-value and year by SNHT, against its ten best correlated neighbours.

    Those are weighted by the squared correlation of the annual values' first differences.
    """
    annual = (curves - curves.mean("year")).mean("time").transpose("year", "station").values
    squared = np.maximum(np.corrcoef(np.diff(annual, axis=0).T), 0) ** 2
    np.fill_diagonal(squared, 0.0)
    weights = squared * (squared >= np.sort(squared, axis=0)[-10])
    curve = _snht_curve(annual - annual @ weights / weights.sum(axis=0))
    null = _snht_null(len(annual))
    pvalue = 1 - np.searchsorted(null, curve.max(axis=0)) / (null.size + 1)
    return pvalue, curves.year.values[curve.argmax(axis=0)]


def _score(named: Any, year: Floats, truth: Floats) -> tuple[float, float]:
    """Give the share of broken stations named and dated within a year, and the others named."""
    broken, dated = ~np.isnan(truth[0]), (np.abs(year - truth) <= 1).any(axis=0)
    return (named & dated).sum() / max(broken.sum(), 1), (named & ~broken).sum()


@cache
def measure(record: str, scenario: Scenario, runs: int) -> dict[str, Floats]:
    """Give each outcome of a scenario, for each run or each station that was rightly named."""
    rows: dict[str, list[Any]] = {}
    for run in range(runs):
        curves = scenario.draw(record, run)
        found, truth = curves.spfcp.screen(), curves.attrs["true_year"]
        named = found.suspect.values
        outcomes: dict[str, Any] = {"screen": [_score(named, found.break_year.values, truth)]}
        nearest = np.abs(np.nan_to_num(found.break_year.values - truth)).argmin(axis=0)[None]
        for name in ("year", "size"):
            true = np.take_along_axis(curves.attrs[f"true_{name}"], nearest, axis=0)[0]
            lower, upper = (found[f"break_{name}_{end}"].values for end in ("lower", "upper"))
            outcomes[name] = ((lower <= true) & (true <= upper))[named & ~np.isnan(true)]
        if not scenario.gaps:
            pvalue, year = snht(curves)
            outcomes["snht"] = [_score(pvalue <= 0.05, year, truth)]
            outcomes["snht fdr"] = [_score(false_discovery_control(pvalue) <= 0.05, year, truth)]
        for name, values in outcomes.items():
            rows.setdefault(name, []).extend(values)
    return {name: np.array(values) for name, values in rows.items()}


def _pooled(records: tuple[str, ...], scenario: Scenario, runs: int, name: str) -> Any:
    return np.concatenate([measure(record, scenario, runs)[name] for record in records])


def _percent(values: Any) -> str:
    return mean_and_error(values, digits=0)


def _count(values: Any) -> str:
    return mean_and_error(values, scale=1.0, digits=2)


def _shape(record: str) -> str:
    years, stations, _ = _noise(record).shape
    return f"{record} ({min(stations, STATIONS)} x {min(years, YEARS)})"


_METHODS = {"screen": "`screen`", "snht": "SNHT", "snht fdr": "SNHT with FDR"}


def power(runs: int = 50) -> Table:
    """Five steps of 2 under a common warming."""
    columns = [f"{name}: {what}" for name in _METHODS.values() for what in ("found, %", "others")]
    table = [["Noise (stations x years)", *columns]]
    for record in DEVELOPED + CONFIRMED:
        scores = [measure(record, Scenario(broken=5), runs)[method].T for method in _METHODS]
        cells = [cell for found, others in scores for cell in (_percent(found), _count(others))]
        table.append([_shape(record), *cells])
    return table


def false_alarms(runs: int = 100) -> Table:
    """The runs in which any station is named, on a warming network without breaks."""
    cases = [(method, r) for method in ("screen", "snht fdr") for r in (0.0, 0.3)]
    table = [["Noise", *(f"{_METHODS[method]}, r = {r:g}" for method, r in cases)]]
    groups = {record: (record,) for record in DEVELOPED + CONFIRMED}
    for name, records in (groups | {"All six": DEVELOPED + CONFIRMED}).items():
        named = [_pooled(records, Scenario(r=r), runs, method)[:, 1] for method, r in cases]
        table.append([name, *(_percent(counts > 0) for counts in named)])
    return table


_HARDER = {
    "Five steps of 2": Scenario(broken=5),
    "Five steps of 1": Scenario(broken=5, size=1.0),
    "Twenty steps of 2": Scenario(broken=20),
    "Five steps of 2, each undone later": Scenario(broken=5, breaks=2),
    "Five steps of 2; autocorrelation 0.3": Scenario(broken=5, r=0.3),
    "Five steps of 2; gaps and late openings": Scenario(broken=5, gaps=True),
    "Five steps of 2; annual values, no positions": Scenario(5, annual=True, positions=False),
    "No break; warming in proportion to variability": Scenario(warming="scaled"),
    "No break; a third of the network steps by 2": Scenario(region=2.0),
    "No break; autocorrelation 0.6": Scenario(r=0.6),
}


def harder(runs: int = 10) -> Table:
    """Other networks, with all six kinds of noise together."""
    table = [["Network", "Found, %", "Others", "Year covered, %", "Size covered, %"]]
    table[0] += ["SNHT with FDR: found, %", "SNHT with FDR: others"]
    for name, scenario in _HARDER.items():
        get = partial(_pooled, DEVELOPED + CONFIRMED, scenario, runs)
        ours, theirs = get("screen"), np.empty((0, 2)) if scenario.gaps else get("snht fdr")
        shares = (ours[:, 0], get("year"), get("size"), theirs[:, 0])
        found, year, size, peer = (_percent(each) if scenario.broken else "" for each in shares)
        table.append([name, found, _count(ours[:, 1]), year, size, peer, _count(theirs[:, 1])])
    return table


def benchmark() -> Table:
    """Ten simulated networks of Menne and Williams, in which nearly every station breaks."""
    data = xr.load_dataset(DATA / "pha_benchmark_monthly.nc").transpose("network", "station", ...)
    curves = data.anomaly.spfcp.to_curves(dims={"station": "station"})
    steps = data.step.fillna(0.0).values.reshape(-1, data.sizes["time"])
    # A step in the first half of a year leaves the year before as the last at the old level.
    last_year = data.time.dt.year.values - (data.time.dt.month.values <= 6)
    found = curves.spfcp.screen().transpose("network", "station", ...)
    pvalues, years = np.stack([snht(curves.sel(network=each)) for each in curves.network], axis=1)
    methods = {
        "screen": (found.suspect.values, found.break_year.values),
        "snht": (pvalues <= 0.05, years),
        "snht fdr": (false_discovery_control(pvalues, axis=1) <= 0.05, years),
    }
    broken, large = (steps != 0).any(axis=1), (np.abs(steps) >= 1).any(axis=1)
    table = [["Method", "Named: with a step", "Named: with a step of 1 or more", "Named: unbroken"]]
    table[0] += ["Dated within a year of a true step"]
    for method, (marks, dates) in methods.items():
        named = marks.ravel()
        dated = ((np.abs(dates.reshape(-1, 1) - last_year) <= 1) & (steps != 0)).any(axis=1)
        counts = (named[broken], named[large], named[~broken], dated[named])
        table.append([_METHODS[method], *(f"{each.sum()} of {each.size}" for each in counts)])
    return table


TABLES: dict[str, Callable[[], Table]] = {
    table.__name__: table for table in (power, false_alarms, harder, benchmark)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m studies.screening", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"some of: {', '.join(TABLES)} (default: all)")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    args = parser.parse_args()
    if set(args.tables) - set(TABLES):
        parser.error(f"unknown table; choose from {', '.join(TABLES)}")
    if not DATA.is_dir():
        parser.error(f"the real records belong in {DATA}, or where XSPFCP_DATA points")
    with threadpool_limits(1):
        for key in args.tables or TABLES:
            publish(f"screening.{key}", TABLES[key](), write=args.write)
