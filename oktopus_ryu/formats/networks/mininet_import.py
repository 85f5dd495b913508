"""Finds Mininet, which Debian installs for the system's Python and a venv does not see."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

_SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"


def find_mininet() -> ModuleSpec | None:
    specs = (find_spec("mininet"), PathFinder.find_spec("mininet", [_SYSTEM_PACKAGES]))
    # A spec without an origin is a mere folder of that name, such as a checkout of Mininet.
    return next((spec for spec in specs if spec and spec.origin), None)


def load_mininet() -> None:
    """Make `import mininet` work, without exposing the system's other packages."""
    spec = find_mininet()
    assert spec and spec.loader
    sys.dont_write_bytecode = True  # Its folder belongs to the system's packages.
    sys.modules["mininet"] = package = module_from_spec(spec)
    spec.loader.exec_module(package)

    # Mininet 2.3.0 compares versions with distutils, which left Python in 3.12.
    versions = ModuleType("distutils.version")
    vars(versions)["StrictVersion"] = lambda text: tuple(map(int, text.split(".")))
    sys.modules["distutils.version"] = versions
