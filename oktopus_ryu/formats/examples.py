"""The example networks that ship in the `topologies` package, each with its requests."""

from pathlib import Path

import topologies

_FOLDER = Path(topologies.__file__).parent
_SESSIONS = ".sessions.yaml"


def example_names() -> list[str]:
    return sorted(path.name.removesuffix(_SESSIONS) for path in _FOLDER.glob(f"*{_SESSIONS}"))


def example_network(name: str) -> Path | None:
    """The file of the example with this name, unless a file of the user's has the name too."""
    if name in example_names() and not Path(name).is_file():
        return _FOLDER / f"{name}.yaml"
    return None


def example_sessions(network_file: Path) -> Path | None:
    """The requests that go with an example's file."""
    if network_file.resolve().parent == _FOLDER.resolve() and network_file.stem in example_names():
        return _FOLDER / f"{network_file.stem}{_SESSIONS}"
    return None
