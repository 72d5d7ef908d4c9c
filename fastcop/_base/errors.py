"""The exception and warning types."""

import os
import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1]) + os.sep


class DataError(ValueError):
    """The data or the file cannot be used as given; the message names the cause and the cure."""


class FastcopWarning(UserWarning):
    """A result was computed but should not be trusted without a look."""


def warn(message: str) -> None:
    """Issue a `FastcopWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastcopWarning, stacklevel=level)
