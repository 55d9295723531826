"""What ``analyze`` says of real files, with its defaults."""

from dataclasses import replace
from functools import partial

from studies.files import File
from studies.runner import Results, main
from studies.verdicts import FLAGS
from tools.tables import Table
from xspfcp.core.robust.kind import ChangeKind

_RAIN = (("how", "sum"), ("transform", "log10p1"), ("smooth_df", 6))
_SAHEL = File("sahel_cru_districts_monthly", "pr", (1960, 2000), folding=_RAIN[:1])
FILES = {
    "A1B scenario, North America": File("A1B_north_america", "air_temperature", (2000, None)),
    "IPSL SSP5-8.5, r1": File("ipsl_ssp585_pair_tas_monthly", "tas", members=(0,)),
    "US precipitation (the demo)": File("", "pr", folding=_RAIN),
    "Swiss snow depth": File("swiss_snow_depth_monthly", "snd"),
    "German temperature": File("germany_temperature_monthly", "tas"),
    "Sahel rainfall, totals": _SAHEL,
    "Sahel rainfall, as the demo": replace(_SAHEL, folding=_RAIN),
    "IPSL historical, r1 minus r2": File("ipsl_historical_pair_tas_annual", "tas", members=(0, 1)),
}


def _value(results: Results, file: File, name: str) -> float:
    return float(results.get(file, "as it is", 1, name)[0])


def verdicts(results: Results) -> Table:
    """The verdict, its three p-values, the years and the flags."""
    pvalues = ("pvalue", "abrupt_pvalue", "gradual_pvalue")
    names = ("change_kind", *pvalues, "change_year", "abrupt_year")
    table = [["Record", "Years", *(f"`{name}`" for name in names), "Flags"]]
    for label, file in FILES.items():
        value = partial(_value, results, file)
        kind = ChangeKind(int(value("change_kind")))
        year, lower, upper = (value(f"change_year{end}") for end in ("", "_lower", "_upper"))
        dated = kind not in (ChangeKind.NONE, ChangeKind.GRADUAL)
        stepped = kind in (ChangeKind.ABRUPT, ChangeKind.BOTH)
        table.append(
            [
                label,
                f"{value('first'):.0f}-{value('last'):.0f}",
                kind.name.lower(),
                *(f"{value(name):.3f}" for name in pvalues),
                f"{year:.0f} ({lower:.0f}-{upper:.0f})" * dated,
                f"{value('abrupt_year'):.0f}" * stepped,
                ", ".join(f"`{flag}`" for flag in FLAGS if value(flag)),
            ]
        )
    return table


TABLES = {"verdicts": verdicts}

if __name__ == "__main__":
    main("records", TABLES)
