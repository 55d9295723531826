"""What the attributes of curves tell of how ``to_curves`` made them."""

import re

import xarray as xr

from xspfcp.labelled.inputs.layout import HOW

#: The options of ``to_curves`` that change what a value means.
_OPTIONS = ("how", "transform", "smooth_df", "start_month")


def making(curves: xr.DataArray) -> dict[str, str]:
    """Give the options that are on record, as they would be typed."""
    history = str(curves.attrs.get("xspfcp_history", ""))
    found = {name: re.search(rf"\b{name}=([^,)]*)", history) for name in _OPTIONS}
    known = {name: match[1].removesuffix(".0") for name, match in found.items() if match}
    return known | ({"how": repr(str(curves.attrs[HOW]))} if HOW in curves.attrs else {})


def is_transformed(curves: xr.DataArray) -> bool:
    """Tell whether the curves are no longer in the units of the series."""
    return making(curves).get("transform", "None") != "None"
