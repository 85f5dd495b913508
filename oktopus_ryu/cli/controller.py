"""`oktopus controller`: run the app on Ryu, or on os-ken where Ryu is not installed."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import MISSING, Field, fields
from importlib.util import find_spec
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from oktopus_ryu.cli import options
from oktopus_ryu.controller.settings import SETTINGS_VARIABLE, Flag, Settings
from oktopus_ryu.model.errors import InputError

_APP = "oktopus_ryu.app"

_SHARED_OPTIONS = {
    "network": options.NetworkArg,
    "topo": options.TopoOpt,
    "custom": options.CustomOpt,
    "services": options.ServicesOpt,
    "place_services": options.PlaceServicesOpt,
    "seed": options.SeedOpt,
    "tags": options.TagsOpt,
    "algorithm": options.AlgorithmOpt,
    "algorithm_settings": options.SettingsOpt,
    "plugin": options.PluginOpt,
    "admission": options.AdmissionOpt,
    "forecast": options.ForecastOpt,
}


def controller(**given: Any) -> None:
    """Run the controller for a network of OpenFlow 1.3 switches.

    Without NETWORK, it discovers the switches, links and hosts, and knows no services.

    \b
    Examples:
      oktopus controller ring --store sessions.db
      oktopus controller --auto 239.0.0.0/8 --unicast
    """
    given["algorithm_settings"] = options.read_settings(given["algorithm_settings"])
    os.environ[SETTINGS_VARIABLE] = json.dumps(given, default=os.fspath)
    if _use_ryu():
        manager = [sys.executable, "-P", "-m", "ryu.cmd.manager", "--default-log-level", "30"]
        os.execv(sys.executable, [*manager, _APP])
    from oktopus_ryu.controller.southbound.adapter import run_os_ken

    run_os_ken(_APP)


def _parameter(setting: Field[Any]) -> Parameter:
    default = None if setting.default is MISSING else setting.default
    flag: Flag | None = setting.metadata.get("flag")
    annotation: Any
    if flag is None:
        annotation = _SHARED_OPTIONS[setting.name]
    else:
        name = f"--{setting.name.replace('_', '-')}"
        option = typer.Option(
            name, metavar=flag.metavar, help=flag.help, rich_help_panel=flag.panel
        )
        annotation, default = Annotated[setting.type, option], flag.default or default
        if setting.type == Sequence[str]:
            annotation, default = Annotated[list[str] | None, option], None
    return Parameter(setting.name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


# Typer reads a command's flags from its signature.
_PARAMETERS = [_parameter(setting) for setting in fields(Settings)]
controller.__signature__ = Signature(_PARAMETERS)  # type: ignore[attr-defined]
controller.__annotations__ = {each.name: each.annotation for each in _PARAMETERS}


def _use_ryu() -> bool:
    installed, asked = find_spec("ryu") is not None, os.environ.get("OKTOPUS_RUNTIME")
    if asked not in (None, "", "ryu", "os-ken"):
        raise InputError(f'OKTOPUS_RUNTIME must be "ryu" or "os-ken", not "{asked}".')
    if asked == "ryu" and not installed:
        raise InputError(
            "OKTOPUS_RUNTIME asks for Ryu, which is not installed. Run ./run.sh setup."
        )
    return installed and asked != "os-ken"
