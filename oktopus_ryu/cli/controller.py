"""`oktopus controller`: run the app on Ryu, or on os-ken where Ryu is not installed."""

import json
import os
import sys
from importlib.util import find_spec
from typing import Annotated

import typer

from oktopus_ryu.cli.options import (
    AdmissionOpt,
    AlgorithmOpt,
    ForecastOpt,
    NetworkArg,
    PlaceServicesOpt,
    SeedOpt,
    ServicesOpt,
    SettingsOpt,
    TagsOpt,
    read_settings,
)
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM

_APP = "oktopus_ryu.app"


def _security(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="FILE", help=help, rich_help_panel="Security"
    )
    return option


def controller(
    network: NetworkArg,
    services: ServicesOpt = None,
    tags: TagsOpt = "vlan",
    store: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep the sessions in this SQLite file across restarts."),
    ] = None,
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where switches connect.")
    ] = "127.0.0.1:6653",
    api: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the REST API and the dashboard listen.")
    ] = "127.0.0.1:8080",
    algorithm: AlgorithmOpt = DEFAULT_ALGORITHM,
    settings: SettingsOpt = None,
    admission: AdmissionOpt = "greedy",
    forecast: ForecastOpt = None,
    place_services: PlaceServicesOpt = None,
    seed: SeedOpt = 0,
    audit_interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="How often each switch's tables are checked.")
    ] = 10.0,
    igmp_interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="How often hosts are asked for their groups.")
    ] = 125.0,
    token_file: Annotated[
        str | None,
        _security("The API's bearer token, needed beyond loopback. Or set OKTOPUS_TOKEN."),
    ] = None,
    api_cert: Annotated[str | None, _security("Serve HTTPS with this certificate.")] = None,
    api_key: Annotated[str | None, _security("Its private key.")] = None,
    openflow_cert: Annotated[
        str | None, _security("Speak OpenFlow over TLS with this certificate.")
    ] = None,
    openflow_key: Annotated[str | None, _security("Its private key.")] = None,
    openflow_ca: Annotated[
        str | None, _security("Accept only switches certified by this CA.")
    ] = None,
) -> None:
    """Run the controller for a network of OpenFlow 1.3 switches.

    Example: oktopus controller ring --store sessions.db
    """
    from oktopus_ryu.controller.settings import HANDOVER

    os.environ[HANDOVER] = json.dumps(
        {
            "network": network,
            "services": services and str(services),
            "place_services": place_services,
            "seed": seed,
            "tags": tags,
            "store": store,
            "algorithm": algorithm,
            "algorithm_settings": read_settings(settings),
            "admission": admission,
            "forecast": forecast,
            "openflow": openflow,
            "api": api,
            "token_file": token_file,
            "api_cert": api_cert,
            "api_key": api_key,
            "openflow_cert": openflow_cert,
            "openflow_key": openflow_key,
            "openflow_ca": openflow_ca,
            "audit_interval": audit_interval,
            "igmp_interval": igmp_interval,
        }
    )
    if _use_ryu():
        manager = [sys.executable, "-P", "-m", "ryu.cmd.manager", "--default-log-level", "30"]
        os.execv(sys.executable, [*manager, _APP])
    from oktopus_ryu.controller.southbound.adapter import run_os_ken

    run_os_ken(_APP)


def _use_ryu() -> bool:
    installed, asked = find_spec("ryu") is not None, os.environ.get("OKTOPUS_RUNTIME")
    if asked not in (None, "", "ryu", "os-ken"):
        raise InputError(f'OKTOPUS_RUNTIME must be "ryu" or "os-ken", not "{asked}".')
    if asked == "ryu" and not installed:
        raise InputError(
            "OKTOPUS_RUNTIME asks for Ryu, which is not installed. Run ./run.sh setup."
        )
    return installed and asked != "os-ken"
