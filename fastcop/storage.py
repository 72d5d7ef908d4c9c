"""Saving models as versioned JSON. Loading calls only constructors that this process already has.

A class of fastcop needs no entry here. It is saved if it is a copula, a margin, or a public class
with `_arguments`, the keywords that rebuild it. A family that a user has defined is saved by name.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import fastcop
from fastcop import margins
from fastcop._base.errors import DataError
from fastcop._base.files import PathLike, write_text
from fastcop._base.results import FitResult
from fastcop.copulas import registry
from fastcop.copulas.base import Copula
from fastcop.margins import Margin
from fastcop.margins.scipy_family import recipe_of

VERSION = 1
_FORMAT = "fastcop-model"
# SciPy's distributions that are classes, with their parameters.
_NEW_STYLE = {
    "Normal": ("mu", "sigma"),
    "Uniform": ("a", "b"),
    "Logistic": (),
    "Binomial": ("n", "p"),
}
_LEVELS = np.array([0.05, 0.5, 0.95])
_WITNESSES = np.array([[0.1, 0.2], [0.7, 0.4], [0.8, 0.9]])


class _UndefinedError(Exception):
    """The file is sound, but needs a family that this process lacks."""


def _descendants(base: Any) -> Iterator[type]:
    for kind in base.__subclasses__():
        yield kind
        yield from _descendants(kind)


def _is_own(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__module__.startswith("fastcop.")


def _class(name: str) -> type:
    """Return the class that a name in a file stands for."""
    group, _, short = name.rpartition("/")
    if group == "defined":
        if short not in registry.DEFINED:
            raise _UndefinedError(
                f"uses the family {short!r}, which is not part of fastcop; define it again with "
                "define_archimedean or define_copula, and then load the file"
            )
        return registry.DEFINED[short]
    # Asking for a public name imports its module.
    package: Any = margins if group == "margin" else fastcop
    found = [getattr(package, short)] if short in package.__all__ else []
    base: Any = {"copula": Copula, "margin": Margin}.get(group)
    if base:
        listed = (registry if base is Copula else margins).FAMILIES.values()
        found = [kind for kind in (*found, *_descendants(base)) if _is_own(kind)]
        found = [kind for kind in (*listed, *found) if issubclass(kind, base)]
    else:
        found = [kind for kind in found if _is_own(kind) and hasattr(kind, "_arguments")]
    for kind in found:
        if kind.__name__ == short and (base or not group):
            return kind
    raise KeyError(name)


def _name(kind: type) -> str:
    if "_definition" in vars(kind) and kind not in registry.FAMILIES.values():
        return f"defined/{vars(kind)['name']}"
    group = "copula/" if issubclass(kind, Copula) else "margin/" if issubclass(kind, Margin) else ""
    try:
        if _class(group + kind.__name__) is kind:
            return group + kind.__name__
    except KeyError:
        pass
    raise ValueError(
        f"a {kind.__name__} cannot be saved; fastcop saves its own models, and the families that "
        "define_archimedean, define_copula and margins.from_scipy make"
    )


def _is_model(value: Any) -> bool:
    return not isinstance(value, type) and (
        isinstance(value, Margin) or hasattr(type(value), "_arguments")
    )


def _scipy_family(name: Any) -> Any:
    from scipy import stats

    family = vars(stats).get(name)
    if name in _NEW_STYLE or isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return family
    return None


def _encode_scipy(value: Any) -> dict[str, Any]:
    """Describe a SciPy distribution by name, and make sure that the description rebuilds it."""
    frozen = getattr(value, "dist", None)
    name = frozen.name if frozen else type(value).__name__.removeprefix("Standard")
    family = _scipy_family(name)
    if frozen and type(family) is type(frozen):
        node = {"scipy": name, "args": _encode(value.args), "kwds": _encode(value.kwds)}
        if hasattr(frozen, "parameterization"):  # a setting of levy_stable outside its arguments
            node["parameterization"] = frozen.parameterization
    elif isinstance(family, type) and isinstance(value, family):
        named = {key: getattr(value, key) for key in _NEW_STYLE[name]}
        node = {"scipy": name, "args": [], "kwds": _encode(named)}
    else:
        node = {}
    if node:
        x, twin = (value.ppf if frozen else value.icdf)(_LEVELS), _decode(node)
        if np.array_equal([*twin.support(), *twin.cdf(x)], [*value.support(), *value.cdf(x)]):
            return node
    raise ValueError(
        f"this SciPy distribution ({name}) cannot be saved, because its name and arguments do not "
        "rebuild it; use a frozen family of scipy.stats such as truncnorm(0, inf), or pickle"
    )


def _encode_wrapped(kind: Any) -> dict[str, Any]:
    """Describe a class that `from_scipy` made."""
    if (recipe := recipe_of(kind)) is None:
        raise ValueError(
            f"a {kind.__name__} cannot be saved, because its name in scipy.stats does not rebuild "
            "it; pickle the model"
        )
    return {"from_scipy": recipe[0], "fixed": _encode(recipe[1])}


def _witness(model: Any) -> list[float]:
    """Return a few values of a defined family, which tell its formula from another's."""
    return type(model)(**model.params).cdf(_WITNESSES).tolist()


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):  # which JSON has no number for
        return {"float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        plain = value.dtype.kind != "f" or np.isfinite(value).all()
        return {"array": value.tolist() if plain else _encode(value.tolist())}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, Mapping):  # as pairs, since order matters and keys need not be text
        return {"pairs": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, type):
        return _encode_wrapped(value) if "_token" in vars(value) else {"class": _name(value)}
    if "_token" in vars(type(value)):
        return _encode_wrapped(type(value)) | {"arguments": value.params}
    if _is_model(value):
        arguments = value._arguments if hasattr(value, "_arguments") else value.params
        node = {
            "type": _name(type(value)),
            "arguments": {k: _encode(v) for k, v in arguments.items()},
        }
        if isinstance(value, Copula) and value._labels:
            node["columns"] = list(value._labels)
        if units := getattr(value, "_units", None):
            node["units"] = dict(units)
        return node | ({"cdf": _witness(value)} if hasattr(value, "_definition") else {})
    if hasattr(value, "dist") or hasattr(value, "icdf"):
        return _encode_scipy(value)
    raise ValueError(
        f"a {type(value).__name__} cannot be saved; give a copula, margin or JointModel"
    )


def _decode_defined(node: Any, family: type, arguments: dict[str, Any]) -> Any:
    try:
        model = family(**arguments)
        if np.allclose(_witness(model), node["cdf"], rtol=1e-8, atol=1e-12):
            return model
        cause = "its cdf has other values"
    except (TypeError, ValueError) as error:
        cause = str(error)
    raise _UndefinedError(
        f"was saved with another definition of the family {vars(family)['name']!r} than the "
        f"present one ({cause}); define it as it was then"
    )


def _decode(node: Any) -> Any:
    if isinstance(node, list):
        return tuple(map(_decode, node))
    if not isinstance(node, dict):
        return node
    if "float" in node:
        return float(node["float"])
    if "array" in node:
        array = np.array(node["array"])
        return np.array(_decode(node["array"])) if array.dtype.hasobject else array
    if "pairs" in node:
        return dict(_decode(node["pairs"]))
    if "class" in node:
        return _class(node["class"])
    if "from_scipy" in node:
        made = margins.from_scipy(_scipy_family(node["from_scipy"]), **_decode(node["fixed"]))
        if _encode_wrapped(made) and "arguments" in node:
            return made(**node["arguments"])
        return made
    if "scipy" in node:
        if (family := _scipy_family(node["scipy"])) is None:
            raise KeyError(node["scipy"])
        distribution = family(*_decode(node["args"]), **_decode(node["kwds"]))
        if "parameterization" in node:
            distribution.dist.parameterization = node["parameterization"]
        return distribution
    kind, arguments = _class(node["type"]), {k: _decode(v) for k, v in node["arguments"].items()}
    defined = hasattr(kind, "_definition")
    model = _decode_defined(node, kind, arguments) if defined else kind(**arguments)
    if "units" in node:
        vars(model)["_units"] = dict(node["units"])
    return model._labelled(node["columns"]) if "columns" in node else model


def _checksum(model: Any) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def save(model: Any, path: PathLike) -> None:
    """Write a copula, a margin or a joint model as JSON, atomically and without loss.

    Parameters
    ----------
    model : Copula, Margin or JointModel
        A family of your own is saved by name, without its formulas. A SciPy distribution is saved
        by its name and arguments, and refused if those do not rebuild it.
    path : str or path

    See Also
    --------
    load

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fc.save(fc.Gumbel(2), pathlib.Path(folder, "model.json"))
    ...     fc.load(pathlib.Path(folder, "model.json"))
    Gumbel(theta=2.0)
    """
    if not _is_model(model):
        hint = (
            "save its .model"
            if isinstance(model, FitResult)
            else "give a copula, margin or JointModel"
        )
        raise ValueError(f"a {type(model).__name__} cannot be saved; {hint}")
    encoded = _encode(model)
    document = {"format": _FORMAT, "version": VERSION, "written_by": fastcop.__version__}
    document |= {"sha256": _checksum(encoded), "model": encoded}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def load(path: PathLike) -> Any:
    """Read what `save` wrote, in this release or an earlier one. No code in the file is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Copula, Margin or JointModel

    Raises
    ------
    DataError
        If the file is damaged, is not a model or comes from a newer release; or if it names a
        family of your own that has not been defined again, with the same formula.

    See Also
    --------
    save

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fc.save(fc.margins.Normal(3, 2), pathlib.Path(folder, "margin.json"))
    ...     float(fc.load(pathlib.Path(folder, "margin.json")).cdf(3))
    0.5
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is damaged or is not JSON ({error}); save the model again"
        ) from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise DataError(f"{path} is not a fastcop model; such files are written by fastcop.save")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"{path} is damaged: its format version is {version!r}; save it again")
    if version > VERSION:
        raise DataError(
            f"{path} has format version {version}, newer than the {VERSION} that this fastcop "
            "reads; upgrade fastcop"
        )
    if "sha256" in document and document["sha256"] != _checksum(document.get("model")):
        raise DataError(
            f"{path} is damaged: it does not match its checksum; save the model again, or, if "
            'you edited it on purpose, delete the "sha256" line'
        )
    try:
        model = _decode(document["model"])
    except _UndefinedError as error:
        raise DataError(f"{path} {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise DataError(f"{path} is damaged: {cause}; save the model again") from None
    if not _is_model(model):
        raise DataError(f"{path} is damaged: it holds no model; save the model again")
    return model
