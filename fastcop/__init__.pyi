from ._base.errors import DataError as DataError
from ._base.errors import FastcopWarning as FastcopWarning
from ._version import __version__ as __version__
from .records import flood_events as flood_events
from .records import read_flow as read_flow
