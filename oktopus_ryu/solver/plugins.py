"""Loads a user's Python files and modules, which call `register_algorithm`."""

import sys
import traceback
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from inspect import isabstract
from pathlib import Path

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.algorithm import Algorithm
from oktopus_ryu.solver.registry import find_algorithm, own_algorithm_names


def load_plugins(plugins: str | None) -> list[Path]:
    """Run each of some files or modules, joined by commas, once in a process. Return the files."""
    files = []
    for name in plugins.split(",") if plugins else ():
        is_file = name.endswith(".py") or "/" in name
        if is_file and not Path(name).is_file():
            raise InputError(f"--plugin {name}: there is no such file.")
        try:
            file = _run_file(Path(name).resolve()) if is_file else import_module(name).__file__
        except (Exception, SystemExit) as error:
            unknown = isinstance(error, ModuleNotFoundError) and error.name == name.split(".")[0]
            cause = "there is no such module. A file's name ends in .py" if unknown else None
            raise InputError(f"--plugin {name}: {cause or describe_failure(error)}.") from None
        if file:
            files.append(Path(file))
    if plugins and not own_algorithm_names():
        raise InputError(
            f"--plugin {plugins} registers no algorithm. "
            'It must call register_algorithm("NAME", YourClass) when it is imported.'
        )
    for name in own_algorithm_names() if plugins else ():
        kind: object = find_algorithm(name)
        if not (isinstance(kind, type) and issubclass(kind, Algorithm)) or isabstract(kind):
            raise InputError(f'"{name}" must be a subclass of Algorithm, and must define solve.')
    return files


def describe_failure(error: BaseException) -> str:
    """An exception in a user's code, with the last line that led to it outside the libraries."""
    libraries = ("<", sys.prefix + "/lib", sys.base_prefix + "/lib", str(Path(__file__).parents[1]))
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(libraries)]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{place}"


@cache
def _run_file(path: Path) -> Path:
    """The file is not `__main__`, and can import the files beside it."""
    spec = spec_from_file_location(f"oktopus_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("a Python file's name ends in .py")
    sys.path.append(str(path.parent))
    module = sys.modules[spec.name] = module_from_spec(spec)
    # Not the loader's cached bytecode, which misses an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return path
