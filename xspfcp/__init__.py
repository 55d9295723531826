"""Did the annual cycle change, when, and where?

Importing this package registers the ``.spfcp`` accessor on DataArrays and Datasets.
"""

from xspfcp import datasets
from xspfcp._version import __version__
from xspfcp.accessor import CurvesAccessor
from xspfcp.errors import InputError, InputWarning
from xspfcp.io.opening import as_series, open_series
from xspfcp.labelled.calls.simulate import simulate
from xspfcp.labelled.passes.chunks import set_options
from xspfcp.result_accessor import ResultAccessor

__all__ = [
    "CurvesAccessor",
    "InputError",
    "InputWarning",
    "ResultAccessor",
    "__version__",
    "as_series",
    "datasets",
    "open_series",
    "set_options",
    "simulate",
]
