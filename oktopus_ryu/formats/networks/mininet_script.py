"""Builds a Mininet `Topo` as `mn --custom FILE --topo SPEC` does, and describes it as JSON.

This runs as a process of its own. A user's script can then print, exit or patch modules without
harm to its caller, and Mininet never meets the green threads of Ryu, under which it cannot load.
"""

import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from numbers import Real
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NoReturn, Protocol, runtime_checkable

from oktopus_ryu.formats.networks.mininet_import import load_mininet
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError, suggestion

STOCK_TOPOLOGIES = {
    "minimal": "topo:MinimalTopo",
    "single": "topo:SingleSwitchTopo",
    "reversed": "topo:SingleSwitchReversedTopo",
    "linear": "topo:LinearTopo",
    "tree": "topolib:TreeTopo",
    "torus": "topolib:TorusTopo",
}
"""The table of the `mn` command, which cannot be imported."""

_Topos = dict[str, Callable[..., Any]]

_MAIN_GUARD = 'Move that under `if __name__ == "__main__":`.'


@runtime_checkable
class Topo(Protocol):
    """What is read of a `mininet.topo.Topo`, which may not be installed."""

    def switches(self) -> list[Any]: ...
    def hosts(self) -> list[Any]: ...
    def nodeInfo(self, name: Any) -> dict[str, Any]: ...
    def links(self, sort: bool, withInfo: bool) -> list[Any]: ...


def describe(topo: Topo) -> dict[str, Any]:
    """A Topo's switches, hosts and links with their options, in the order that mn adds them."""
    return {
        "switches": {str(name): _plain(topo.nodeInfo(name)) for name in topo.switches()},
        "hosts": {str(name): _plain(topo.nodeInfo(name)) for name in topo.hosts()},
        "links": [_plain(options) for _, _, options in topo.links(sort=True, withInfo=True)],
    }


def _plain(value: object) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if value is None or isinstance(value, str | int):
        return value
    return float(value) if isinstance(value, Real) else str(value)


def _build(spec: str, files: list[str]) -> dict[str, Any]:
    from mininet import topo
    from mininet.util import splitArgs

    stock = {name: resolve_name(f"mininet.{path}") for name, path in STOCK_TOPOLOGIES.items()}
    listed: _Topos = {}
    classes: _Topos = {}
    for file in files:
        with _explained(file, files):
            names = _run_script(file)
            listed.update(names.get("topos", {}))
        for name, value in names.items():
            is_topo = isinstance(value, type) and issubclass(value, topo.Topo)
            if is_topo and not value.__module__.startswith("mininet."):
                classes[name] = value
    spec = spec or _only_topology(listed or classes, files)
    name, args, kwargs = splitArgs(spec)
    known = classes | stock | listed
    if name not in known:
        raise InputError(
            f"--topo: {shown(name)} is not a topology; they are "
            f"{', '.join(map(str, (listed or classes) | stock))}."
            + (suggestion(name, map(str, known)) or " Others come from --custom FILE.")
        )
    with _explained(f"--topo {spec}", files, _usage(name, known[name])):
        built = known[name](*args, **kwargs)
        if not isinstance(built, topo.Topo):
            raise InputError(f"the result is {shown(built)}, and not a Mininet Topo.")
        if not hasattr(built, "g"):
            raise InputError("the class's __init__ must call Topo.__init__(self).")
        return {"name": spec, **describe(built)}


def _run_script(file: str) -> dict[str, Any]:
    """As in mn, the script is not `__main__`. Unlike there, it can import the files beside it."""
    sys.argv = [file]
    sys.path.append(str(Path(file).resolve().parent))
    names: dict[str, Any] = {"__file__": file}
    exec(compile(Path(file).read_bytes(), file, "exec"), names)
    return names


def _only_topology(topos: _Topos, files: list[str]) -> str:
    if len(topos) == 1:
        return str(next(iter(topos)))
    if topos:
        names = ", ".join(map(str, topos))
        raise InputError(f"{','.join(files)}: choose a topology with --topo: {names}.")
    raise InputError(
        f"{','.join(files)}: there is no `topos` dictionary and no subclass of Topo. "
        "Calls of addSwitch and addLink on a Mininet object must move into a Topo's build()."
    )


def _usage(name: str, factory: Any) -> str:
    """The arguments that a topology takes, in the syntax of --topo."""
    skipped = 0
    if isinstance(factory, type):
        own_init = (
            getattr(inspect.getattr_static(factory, "__init__"), "__module__", "") != "mininet.topo"
        )
        factory, skipped = getattr(factory, "__init__" if own_init else "build", None), 1
    try:
        parameters = list(inspect.signature(factory).parameters.values())[skipped:]
    except (TypeError, ValueError):
        return ""
    named = (
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )
    words = (p.name.upper() if p.default is p.empty else f"{p.name}={p.default}" for p in named)
    return f" Its form is {','.join((name, *words))}."


@contextmanager
def _explained(subject: str, files: list[str], usage: str = "") -> Iterator[None]:
    """Turn whatever a script raises into one line, with the place in the user's own file."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        if frames:
            subject = f"{frames[-1].filename}, line {frames[-1].lineno}"
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, SystemExit):
            cause = (
                f"the script exits ({error.code or 0}) before it gives a topology. {_MAIN_GUARD}"
            )
        elif isinstance(error, SyntaxError) and error.lineno:
            subject = f"{error.filename}, line {error.lineno}"
            cause = f"this is not Python 3: {error.msg.rstrip('.')}."
        else:
            kind = "" if type(error) is Exception else f"{type(error).__name__}: "
            cause = f"{kind}{str(error)[:300].rstrip('.')}.{'' if frames else usage}"
        raise InputError(f"{subject}: {cause}") from None


def _guard_mininet() -> None:
    """Stop a topology as soon as it is too large, and a script before it starts a network."""
    from mininet.net import Mininet
    from mininet.topo import MultiGraph

    def limited(add: Callable[..., Any], most: int, what: str) -> Callable[..., Any]:
        calls = count(1)

        def checked(*args: Any, **kwargs: Any) -> Any:
            if next(calls) > most:
                raise InputError(f"there are more than the limit of {most:,} {what}.")
            return add(*args, **kwargs)

        return checked

    def refuse(*args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(f"the script starts a Mininet network of its own. {_MAIN_GUARD}")

    MultiGraph.add_node = limited(MultiGraph.add_node, MAX_NODES, "switches and hosts")
    MultiGraph.add_edge = limited(MultiGraph.add_edge, MAX_ENTRIES, "links")
    Mininet.__init__ = refuse


def main(spec: str, *files: str) -> None:
    # Standard output carries the answer, so what the script prints goes to standard error.
    with os.fdopen(os.dup(1), "w") as answer:
        os.dup2(2, 1)
        load_mininet()
        _guard_mininet()
        try:
            json.dump(_build(spec, list(files)), answer)
        except InputError as error:
            json.dump({"fault": str(error)}, answer)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
