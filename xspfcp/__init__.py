"""Did the annual cycle change, when, and where?

Importing this package registers the ``.spfcp`` accessor on DataArrays and Datasets.
"""

from xspfcp import datasets
from xspfcp._version import __version__
from xspfcp.accessor import CurvesAccessor
from xspfcp.errors import InputError, InputWarning
from xspfcp.labelled.chunks import set_options
from xspfcp.labelled.simulation import simulate

__all__ = [
    "CurvesAccessor",
    "InputError",
    "InputWarning",
    "__version__",
    "datasets",
    "set_options",
    "simulate",
]
