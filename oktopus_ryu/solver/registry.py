"""Algorithms by name. The built-in ones are imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from oktopus_ryu.model.errors import InputError, suggestion

if TYPE_CHECKING:
    from oktopus_ryu.solver.algorithm import Algorithm

DEFAULT_ADMISSION = "rearrange"
DEFAULT_ALGORITHM = "oktopus-plus"

_BUILT_IN = {
    "oktopus-plus": ("plus", "OktopusPlus"),
    "oktopus": ("oktopus", "ThesisOktopus"),
    "msa": ("msa", "Msa"),
    "spt": ("spt", "Spt"),
    "opt": ("opt", "Opt"),
}
_registered: dict[str, "type[Algorithm]"] = {}


def algorithm_names() -> list[str]:
    return [*_BUILT_IN, *_registered]


def own_algorithm_names() -> list[str]:
    """Those that are not built in."""
    return [*_registered]


def register_algorithm(name: str, algorithm: "type[Algorithm]") -> None:
    """Make a subclass of Algorithm available under a name."""
    if name.lower() in _BUILT_IN:
        raise InputError(f'"{name}" is a built-in algorithm. Choose another name.')
    _registered[name.lower()] = algorithm


def find_algorithm(name: str) -> "type[Algorithm]":
    key = name.lower()
    if key in _registered:
        return _registered[key]
    if key not in _BUILT_IN:
        names = algorithm_names()
        raise InputError(
            f'"{name}" is not an algorithm; they are {", ".join(names)}.{suggestion(name, names)}'
        )
    module, attribute = _BUILT_IN[key]
    found: type[Algorithm] = getattr(import_module(f"{__package__}.algorithms.{module}"), attribute)
    return found
