"""The public readers, which hand each kind of input to the code that knows it."""

from xspfcp.io.cf.files import open_series
from xspfcp.io.cf.series import as_series

__all__ = ["as_series", "open_series"]
