"""Which VNF a service's name and settings stand for.

A network file can name a plugin, but only among the files of a folder that the user has named
in the environment. So a network file alone never runs code.
"""

import os
import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from vnf_stubs.firewall import Firewall
from vnf_stubs.ids import Ids
from vnf_stubs.monitor import Monitor
from vnf_stubs.settings import SettingsError, invalid, known_keys, show
from vnf_stubs.transcoder import Transcoder
from vnf_stubs.vnf import Vnf

PLUGIN_FOLDER = "OKTOPUS_VNF_PLUGINS"

_BUILT_IN: Mapping[str, type[Vnf]] = {
    "firewall": Firewall,
    "fw": Firewall,
    "ids": Ids,
    "monitor": Monitor,
    "transcoder": Transcoder,
    "vt": Transcoder,
}


def create(service: str, settings: Mapping[str, Any]) -> Vnf:
    """Build a service's VNF or raise SettingsError. It starts nothing, so it is also the check."""
    arguments = dict(settings)
    try:
        if "plugin" in arguments:
            vnf_class = _load_plugin(arguments.pop("plugin"))
        else:
            vnf_class = _BUILT_IN.get(service.lower(), Vnf)
        if arguments:
            _check_setting_names(vnf_class, arguments)
        return vnf_class(**arguments)
    except (ValueError, TypeError) as error:
        raise SettingsError(f"service {show(service)}: {error}") from None


def allowed_file(what: str, file_name: str) -> str:
    """The path of a file in the folder whose code the user has allowed to run."""
    folder = os.environ.get(PLUGIN_FOLDER)
    if not folder:
        raise SettingsError(
            f"{what} is code, which runs only if you allow it: "
            f"set {PLUGIN_FOLDER} to the folder that holds {file_name}."
        )
    path = os.path.join(os.path.abspath(folder), file_name)
    if not os.path.isfile(path):
        raise SettingsError(f"there is no file {path}. {PLUGIN_FOLDER} names the folder.")
    return path


def _check_setting_names(vnf_class: type[Vnf], arguments: Mapping[str, Any]) -> None:
    if vnf_class is Vnf:
        raise SettingsError(
            f"it only passes packets through, so it takes no settings. Those are for "
            f"{', '.join(_BUILT_IN)} and plugins."
        )
    import inspect  # Slow to import, and most instances have no settings.

    parameters = inspect.signature(vnf_class).parameters
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        known_keys("it", arguments, parameters)


def _load_plugin(name: object) -> type[Vnf]:
    module_name, _, class_name = str(name).partition(":")
    if not (module_name.isidentifier() and class_name.isidentifier()):
        raise invalid("plugin", name, "MODULE:CLASS, such as sampler:Sampler")
    path = allowed_file(f"plugin {name}", f"{module_name}.py")
    vnf_class = _execute_file(path, f"vnf_plugin_{module_name}").get(class_name)
    if not (isinstance(vnf_class, type) and issubclass(vnf_class, Vnf)):
        raise SettingsError(f"{path} has no subclass of vnf_stubs.Vnf named {class_name}.")
    return vnf_class


def _execute_file(path: str, module_name: str) -> Mapping[str, object]:
    """Run a file and return its names. An import would leave root's bytecode in the folder."""
    module = sys.modules[module_name] = ModuleType(module_name)
    module.__file__ = path
    try:
        with open(path, "rb") as source:
            exec(compile(source.read(), path, "exec"), vars(module))
    except Exception as error:
        raise SettingsError(f"{path} does not load: {type(error).__name__}: {error}") from None
    return vars(module)
