"""What happens when the input uses a name that the result needs for itself."""

import warnings
from collections.abc import Collection, Hashable

import xarray as xr

from xspfcp.errors import InputError, InputWarning
from xspfcp.labelled.inputs.positions import listing

#: The names of format 1, which input has never been able to use. This list does not grow.
_REFUSED = """
    anomaly_all anomaly_decreased anomaly_increased bandwidth bandwidth_capped bandwidth_widened
    beyond_trend_pvalue bin_distance bin_pairs binned_correlation change change_mean change_norm
    change_year change_year_lower change_year_upper changed component correlation_matrix coverage
    critical_value detected distance distance_point eigenfunction eigenvalue fitted_correlation fve
    lag1_autocorrelation mean_after mean_before mean_correlation n_changes n_components pvalue
    pvalue_unsafe q score score_variance segment segment_end segment_pvalue segment_start statistic
    status strong_pvalue strong_pvalue_published strong_statistic support_bandwidth threshold w
    weak_pvalue weak_statistic year_used
"""


def _used(data: xr.DataArray) -> set[str]:
    return {str(name) for name in (*data.coords, *data.dims)}


def refuse_clashes(data: xr.DataArray, names: set[str]) -> None:
    """Refuse input whose coordinates or dimensions a result would overwrite."""
    clashes = sorted(names & _used(data))
    if clashes:
        raise InputError(
            f"the result needs the name {listing(clashes)} for itself. Rename the coordinate "
            f"first: da.rename({clashes[0]}='{clashes[0]}_input')."
        )


def spare_name(data: xr.DataArray, name: Hashable) -> str:
    """Give the name under which a result keeps a coordinate or dimension whose own it needs."""
    spare = f"{name}_input"
    return spare_name(data, spare) if spare in _used(data) else spare


def make_room(data: xr.DataArray, names: Collection[str]) -> dict[Hashable, str]:
    """Rename what stands in the way of ``names``, so that a new variable breaks no program."""
    refuse_clashes(data, set(names) & set(_REFUSED.split()))
    renamed: dict[Hashable, str] = {
        name: spare_name(data, name) for name in sorted(_used(data) & set(names))
    }
    if renamed:
        warnings.warn(
            f"the result needs the name {listing(renamed)} for itself, and keeps the input's as "
            f"{listing(renamed.values())}. To choose another, use da.rename first.",
            InputWarning,
            stacklevel=5,
        )
    return renamed
