"""What the project depends on, by pyproject.toml and the installed packages' own metadata."""

import tomllib
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


def dependencies(*extras):
    """The installed distributions that the project needs with these extras, by name."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = project["dependencies"] + [
        line for extra in extras for line in project["optional-dependencies"][extra]
    ]
    found, waiting, seen = {}, [(line, "") for line in lines], set()
    while waiting:
        entry = line, extra = waiting.pop()
        wanted = Requirement(line)
        if entry in seen or (wanted.marker and not wanted.marker.evaluate({"extra": extra})):
            continue
        seen.add(entry)
        package = found[canonicalize_name(wanted.name)] = distribution(wanted.name)
        waiting += [(line, e) for line in package.requires or [] for e in ("", *wanted.extras)]
    return found
