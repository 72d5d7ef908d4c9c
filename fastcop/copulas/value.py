"""A copula as a value: immutable, and compared, hashed, pickled and printed by its arguments."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcop.copulas.internal import CopulaInternals


def _rebuild(
    family: type[CopulaValue], arguments: dict[str, Any], labels: tuple[str, ...] | None = None
) -> CopulaValue:
    return family(**arguments)._labelled(labels)


def _plain(value: Any) -> Any:
    """Turn constructor arguments into something that compares and hashes."""
    if isinstance(value, Mapping):
        return tuple((key, _plain(item)) for key, item in value.items())
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


class CopulaValue(CopulaInternals):
    """The part of `Copula` that follows from its `_arguments`."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; construct a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments, self._labels)

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        return type(self), _plain(self._arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CopulaValue) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def _describe(self, digits: int | None) -> str:
        def show(value: Any) -> str:
            if isinstance(value, np.ndarray | list):
                return f"[{', '.join(map(show, value))}]"
            if isinstance(value, float):
                return f"{value:.{digits}g}" if digits else repr(float(value))
            return repr(value)

        shown = {k: v for k, v in self._arguments.items() if k != "dim" or v != 2}
        return f"{type(self).__name__}({', '.join(f'{k}={show(v)}' for k, v in shown.items())})"

    def __repr__(self) -> str:
        return self._describe(None)

    def __str__(self) -> str:
        return self._describe(5)
