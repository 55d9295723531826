"""The simulation study of Song, Liang and Zou, beside their numbers: docs/reproduction.md."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from studies.paper_values import ESTIMATORS, POWER, POWER_BY_RANGE, SIZE, TESTS, YEAR_ERROR
from studies.probes import SUPPORT
from studies.runner import Results, main, mean_and_error
from studies.sources import Source
from tools.tables import Table

SIZE_RUNS, RUNS = 1000, 200
MARKERS = [method for method in SUPPORT if method != "robust"]


def _rates(results: Results, source: Source, runs: int, paper: Any) -> list[str]:
    """Give each test's rate of rejection, with the paper's in brackets where it has one."""
    ours = [mean_and_error(results.get(source, test, runs, "detected")) for test in TESTS]
    theirs = [f" [{value:g}]" for value in paper] + [""] * (len(ours) - len(paper))
    return [a + b for a, b in zip(ours, theirs, strict=True)]


def size(results: Results) -> Table:
    """The size in the main text, and for the ranges phi_1 of the appendix."""
    return [["n", "p", "φ_1", *TESTS]] + [
        [str(n), str(p), f"{phi1:g}", *_rates(results, Source(n=n, p=p, phi1=phi1), SIZE_RUNS, row)]
        for (n, p, phi1), row in SIZE.items()
    ]


def size_closely(results: Results) -> Table:
    """The row of :func:`size` that lies farthest from the paper's, with four times the runs."""
    source, paper = Source(n=100, phi1=0.2), SIZE[100, 100, 0.2]
    rates = (results.get(source, test, 4 * SIZE_RUNS, "detected") for test in TESTS[:4])
    cells = [f"{mean_and_error(v)} [{value:g}]" for v, value in zip(rates, paper, strict=False)]
    return [list(TESTS[:4]), cells]


def _power_sources(n: int) -> list[Source]:
    return [Source(n=n, p=p, radius=radius, delta=delta) for p, radius, delta in POWER[n]]


def power(results: Results, n: int) -> Table:
    """The power for n years."""
    return [["p", "r_s", "δ", *TESTS]] + [
        [str(s.p), f"{s.radius:g}", f"{s.delta:g}", *_rates(results, s, RUNS, row)]
        for s, row in zip(_power_sources(n), POWER[n].values(), strict=True)
    ]


def agreement(results: Results) -> Table:
    """Each test's power, averaged over a table, and its mean distance from the paper's."""
    table = [["n", "Mean over the 18 settings", *TESTS]]
    for n in POWER:
        ours = 100 * np.array(
            [
                [results.get(source, test, RUNS, "detected").mean() for test in TESTS]
                for source in _power_sources(n)
            ]
        )
        theirs = np.array(list(POWER[n].values()))
        distance = np.abs(ours - theirs)
        for label, values in (("ours", ours), ("paper", theirs), ("absolute difference", distance)):
            table.append([str(n), label, *(f"{value:.1f}" for value in values.mean(axis=0))])
    return table


def power_by_range(results: Results) -> Table:
    """The power as the spatial correlation grows."""
    return [["δ", "φ_1", *TESTS]] + [
        [f"{d:g}", f"{phi1:g}", *_rates(results, Source(n=100, delta=d, phi1=phi1), RUNS, row)]
        for (d, phi1), row in POWER_BY_RANGE.items()
    ]


def year_error(results: Results) -> Table:
    """The error of the change year over all runs, and over the runs that detect."""
    table = [["r_s", "δ", "p", "Runs", "Q_0", "Q_h", *ESTIMATORS[2:]]]
    for (radius, delta, p), row in YEAR_ERROR.items():
        source = Source(n=100, p=p, radius=radius, delta=delta)
        every, detecting = [], []
        for probe in ESTIMATORS:
            errors, found = (results.get(source, probe, RUNS, v) for v in ("error", "detected"))
            every.append(f"{mean_and_error(errors, 1, 2)} ({errors.std():.2f})")
            detecting.append(mean_and_error(errors[found == 1], 1, 2))
        table.append([f"{radius:g}", f"{delta:g}", str(p), "all", *every])
        if delta < 1:
            table.append(["", "", "", "detecting", *detecting])
        table.append(["", "", "", "paper", *(f"{mean:.2f} ({sd:.2f})" for mean, sd in row)])
    return table


def support(results: Results, sources: list[Source]) -> Table:
    """The FDR and then the power of support recovery, with the year estimated."""
    return [["n", "p", "r_s", "δ", "φ_1", *MARKERS]] + [
        [f"{value:g}" for value in (s.n, s.p, s.radius, s.delta, s.phi1)]
        + [
            " / ".join(mean_and_error(results.get(s, method, RUNS, v)) for v in ("fdp", "power"))
            for method in MARKERS
        ]
        for s in sources
    ]


def _settings(n: int, deltas: tuple[float, ...]) -> list[Source]:
    grid = product((50, 100, 200), (0.3, 0.4, 0.5), deltas)
    return [Source(n=n, p=p, radius=radius, delta=delta) for p, radius, delta in grid]


def designs(results: Results) -> Table:
    """Size and power on the line and on the regular grid, for which the paper gives no numbers."""
    return [["Design", "δ", *TESTS]] + [
        [
            design,
            f"{delta:g}",
            *_rates(results, Source(n=100, design=design, delta=delta), runs, ()),
        ]
        for design in ("line", "grid")
        for delta, runs in ((0.0, SIZE_RUNS), (0.3, RUNS))
    ]


def separability(results: Results) -> Table:
    """How often each separability test rejects, at n = 50 and p = 100."""
    table = [["Covariance", "φ_1", "Weak", "Strong", "Strong, without our guard"]]
    names = ("weak_pvalue", "strong_pvalue", "strong_pvalue_published")
    for covariance, phi1, runs in (
        *(("separable", 0.1, SIZE_RUNS), ("separable", 0.02, SIZE_RUNS)),
        *(("paper", 0.1, SIZE_RUNS), ("mixed", 0.1, RUNS)),
    ):
        source = Source(covariance=covariance, phi1=phi1)
        rates = (results.get(source, "separability", runs, name) for name in names)
        table.append([covariance, f"{phi1:g}", *map(mean_and_error, rates)])
    return table


_BY_RANGE = [Source(n=100, delta=d, phi1=phi1) for d in (0.4, 0.6) for phi1 in (0.1, 0.15, 0.2)]
TABLES: dict[str, Callable[[Results], Table]] = {
    "size": size,
    "size_closely": size_closely,
    "power_100": partial(power, n=100),
    "power_200": partial(power, n=200),
    "agreement": agreement,
    "power_by_range": power_by_range,
    "year_error": year_error,
    "support_100": partial(support, sources=_settings(100, (0.4, 0.6))),
    "support_200": partial(support, sources=_settings(200, (0.4,))),
    "support_by_range": partial(support, sources=_BY_RANGE),
    "designs": designs,
    "separability": separability,
}

if __name__ == "__main__":
    main("paper", TABLES)
