"""`oktopus plan`: find a distribution graph for each request, without touching a switch."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oktopus_ryu.cli.options import (
    AdmissionOpt,
    AlgorithmOpt,
    CustomOpt,
    ForecastOpt,
    JsonOpt,
    NetworkArg,
    PlaceServicesOpt,
    PluginOpt,
    ProtectOpt,
    SeedOpt,
    ServicesOpt,
    SessionsOpt,
    SettingsOpt,
    TopoOpt,
    notice,
    protect_all,
    read_sessions,
    read_settings,
)
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.solver.registry import DEFAULT_ADMISSION, DEFAULT_ALGORITHM

if TYPE_CHECKING:
    from oktopus_ryu.solver.problem import Objective


def plan(
    network: NetworkArg = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    sessions: SessionsOpt = None,
    services: ServicesOpt = None,
    place_services: PlaceServicesOpt = None,
    seed: SeedOpt = 0,
    algorithm: AlgorithmOpt = DEFAULT_ALGORITHM,
    settings: SettingsOpt = None,
    plugin: PluginOpt = None,
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="minRoutingCost, minMaxLinkLoad or minDelay.")
    ] = "minRoutingCost",
    admission: AdmissionOpt = DEFAULT_ADMISSION,
    forecast: ForecastOpt = None,
    batch: Annotated[
        bool, typer.Option("--batch", help="Decide on all requests at once, not in their order.")
    ] = False,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw the plan into this .svg, .png or .pdf file."),
    ] = None,
    draw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="A session for the picture, or all, or none. Repeat it for more. "
            "Default: the first 11 that are admitted.",
        ),
    ] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="Print every session and route, however many.")
    ] = False,
    protect: ProtectOpt = False,
    detours: Annotated[
        bool, typer.Option("--detours", help="Show the detours in the routes and the picture.")
    ] = False,
    as_json: JsonOpt = False,
) -> None:
    """Route each request through its chain of services. Needs no root and no switch.

    \b
    Examples:
      oktopus plan six-services
      oktopus plan lab.yaml --sessions requests.csv --json
      oktopus plan topozoo/Abilene --place-services 0.25 --sessions requests.csv
      oktopus plan --topo tree,depth=2,fanout=2 --sessions requests.csv
      oktopus plan europe --algorithm opt --batch --picture plan.svg
      oktopus plan europe --picture plan.pdf --draw all
      oktopus plan six-services --protect --detours
    """
    from oktopus_ryu.formats.networks.loading import load_network
    from oktopus_ryu.formats.plan import plan_endpoints, plan_to_json
    from oktopus_ryu.model.ledger import Ledger
    from oktopus_ryu.solver.planner import Planner
    from oktopus_ryu.solver.plugins import load_plugins

    if picture:
        from oktopus_ryu.render.picture import Picture, check_picture_name, chosen_ids

        check_picture_name(picture)
    elif draw:
        raise InputError("--draw chooses the sessions of a picture. Give --picture FILE too.")
    load_plugins(plugin)
    chosen, goal = read_settings(settings), _objective(objective)
    loaded = load_network(network, services, place_services, seed, notice, topo, custom)
    requests = read_sessions(sessions, network, loaded)
    if draw:
        chosen_ids(draw, [request.id for request in requests])
    if protect:
        requests = protect_all(requests)
    if detours and not any(request.protect for request in requests):
        notice("there are no detours, as no request has `protect`. --protect gives it to all.")
    if admission == "priced" and forecast is None:
        forecast = max(len(requests), 1)
    planner = Planner(Ledger(loaded), algorithm, chosen, goal, admission, forecast)
    with _progress(wanted=sys.stderr.isatty() and not as_json) as progress:
        result = planner.plan(requests, batch, progress)
    if as_json:
        print(json.dumps(plan_to_json(result, plan_endpoints(result, loaded))))
    else:
        from oktopus_ryu.cli.tables import print_plan

        print_plan(loaded, result, show_all, detours)
    if picture:
        drawing = Picture(loaded, result, plan_endpoints(result, loaded), draw, detours)
        if beside := drawing.save(picture)[1:]:
            names = beside[0] if len(beside) == 1 else f"{beside[0]} and {len(beside) - 1:,} more"
            notice(
                f"the maps are too large for one sheet, so {picture} shows the links' load, and "
                f"each session has a file beside it: {names}. A .pdf would hold them all."
            )


def _objective(name: str) -> "Objective":
    from oktopus_ryu.solver.problem import Objective

    for objective in Objective:
        if objective.value.lower() == name.lower():
            return objective
    names = [objective.value for objective in Objective]
    raise InputError(
        f"{shown(name)} is not an objective; they are {', '.join(names)}.{suggestion(name, names)}"
    )


@contextmanager
def _progress(wanted: bool) -> Iterator[Callable[[str, int, int], None]]:
    """A progress bar for each step of the work in turn, erased at the end."""
    if not wanted:
        yield lambda step, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Planning", total=None)

        def show(step: str, done: int, total: int) -> None:
            # A task that reached its total would stop its clock.
            bar.update(task, description=step, completed=min(done, total - 1), total=total)

        yield show
