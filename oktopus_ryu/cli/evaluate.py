"""`oktopus evaluate`: the thesis's table and figures, as CSV and plots."""

import json
import sys
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.cli.generate import CapacityOpt, read_capacity, read_option
from oktopus_ryu.cli.options import (
    AdmissionOpt,
    CustomOpt,
    JsonOpt,
    PluginOpt,
    SeedOpt,
    TopoOpt,
    notice,
    read_settings,
)
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.registry import DEFAULT_ADMISSION, own_algorithm_names

if TYPE_CHECKING:
    from oktopus_ryu.evaluation.experiment import Experiment
    from oktopus_ryu.evaluation.runs import AlgorithmConfig, EvaluationRun

# The capacity is low enough for these few requests to fill the links.
_QUICK_NETWORKS = ["topozoo/Abilene", "topozoo/AttMpls"]
_QUICK_REQUESTS = "50,100,150,200"
_QUICK_CAPACITY = 200e6

_ALGORITHMS = "oktopus-plus, oktopus, msa, msa:capacity_aware=false"

_PRINTED = {
    "network": ("Network", "{}"),
    "algorithm": ("Algorithm", "{}"),
    "requests": ("Requests", "{:,}"),
    "admitted": ("Admitted", "{:,}"),
    "gap_percent": ("Above optimum", "{:.2f}%"),
    "mean_links": ("Links", "{:.1f}"),
    "ms_per_request": ("ms each", "{:,.2f}"),
}


def evaluate(
    networks: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NETWORK|FOLDER...",
            help="Networks to generate workloads for, or folders of workloads.",
            show_default=False,
        ),
    ] = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the results.")] = Path("results"),
    quick: Annotated[
        bool,
        typer.Option(
            "--quick", help="200 requests on links of 200 Mbit/s; two small networks by default."
        ),
    ] = False,
    figures: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="table (Table 6.1), sweeps (Figures 6.1 to 6.5), admitted (6.6), "
            "cost (6.7 to 6.11).",
        ),
    ] = "table,sweeps,admitted,cost",
    algorithms: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Each as NAME or NAME:SETTING=VALUE. The table also has opt. "
            "The default also has those of --plugin.",
        ),
    ] = _ALGORITHMS,
    plugin: PluginOpt = None,
    admission: AdmissionOpt = DEFAULT_ADMISSION,
    requests: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Numbers of requests. The sweeps use the largest.",
            show_default="quarters of 4000, or of a folder's workload",
        ),
    ] = None,
    table_requests: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Requests for the table.", show_default="10"),
    ] = None,
    capacity: CapacityOpt = None,
    seed: SeedOpt = 0,
    repeats: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            max=1000,
            help="Run with this many seeds, from --seed up, and give means with error bars.",
        ),
    ] = 1,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes.", show_default="all cores")
    ] = None,
    as_json: JsonOpt = False,
) -> None:
    """Compare the algorithms as the thesis does. Repeat a command to resume it.

    \b
    Examples:
      oktopus evaluate --quick
      oktopus evaluate workloads --figures table,admitted
      oktopus evaluate lab.yaml --algorithms oktopus:k=5,spt --requests 500
      oktopus evaluate --quick --repeats 5 --plugin mine.py
    """
    from oktopus_ryu.evaluation.experiment import Experiment
    from oktopus_ryu.evaluation.inputs import WorkloadSettings, load_inputs
    from oktopus_ryu.solver.plugins import load_plugins

    rate = table_rate = read_capacity(capacity)
    named = networks or topo is not None or custom is not None
    if quick:
        networks = networks if named else _QUICK_NETWORKS
        requests, rate = requests or _QUICK_REQUESTS, rate or _QUICK_CAPACITY
    elif not named:
        raise InputError("name networks, a folder of workloads or a --topo, or try --quick.")
    counts = None if requests is None else tuple(sorted(set(map(_count, requests.split(",")))))
    setup = WorkloadSettings(seed, counts, table_requests, rate, table_rate)
    load_plugins(plugin)
    names = _names(algorithms)
    if plugin and algorithms == _ALGORITHMS:
        names += own_algorithm_names()
    configs = list(dict.fromkeys(_algorithm_config(name, admission, plugin) for name in names))
    try:
        inputs = load_inputs(networks or [], setup, notice, topo, custom, repeats)
        experiment = Experiment(inputs, setup, _names(figures), configs, out)
        _execute(experiment, workers)
        report = experiment.report()
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept; repeat the command to go on.", file=sys.stderr)
        raise typer.Exit(130) from None
    for name, faults in experiment.faults.items():
        refused = f"{counted(len(faults), 'request')} as refused"
        notice(printable(f"for {name}, invalid graphs count {refused}. The first: {faults[0]}"))
    if as_json:
        print(json.dumps(report))
    else:
        _print_report(report, out)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in text.split(",")))


def _algorithm_config(text: str, admission: str, plugin: str | None) -> "AlgorithmConfig":
    from oktopus_ryu.evaluation.runs import AlgorithmConfig

    name, *settings = text.split(":")
    chosen = tuple(sorted(read_settings(settings).items()))
    return AlgorithmConfig(
        name, chosen, admission, plugin if name in own_algorithm_names() else None
    )


def _count(text: str) -> int:
    from oktopus_ryu.formats.parsing.quantities import parse_whole

    return int(read_option("--requests", text, lambda each: parse_whole(each, least=1)))


def _execute(experiment: "Experiment", workers: int | None) -> None:
    """Run what is missing, with a progress bar on a terminal and a line for each run elsewhere."""
    from rich.console import Console
    from rich.progress import Progress

    missing, total = experiment.missing, len(experiment.runs)
    if len(missing) < total:
        notice(f"{total - len(missing):,} of {counted(total, 'run')} were finished before.")
    on_terminal = sys.stderr.isatty()
    numbers = count(total - len(missing) + 1)
    with Progress(console=Console(stderr=True), transient=True, disable=not on_terminal) as bar:
        task = bar.add_task("Starting", total=sum(len(run.workload.sessions) for run in missing))

        def finished(run: "EvaluationRun") -> None:
            done = f"{next(numbers):,} of {counted(total, 'run')}"
            bar.update(task, description=done)
            if not on_terminal:
                print(printable(f"{done}: {run}"), file=sys.stderr)

        experiment.execute(workers, finished, lambda decided: bar.update(task, completed=decided))


def _print_report(report: Mapping[str, Sequence[Mapping[str, Any]]], out: Path) -> None:
    """The comparisons of all networks, at their largest number of requests."""
    from rich.console import Console
    from rich.table import Table

    for rows in filter(None, (report.get("table"), report.get("admitted"))):
        keys = [key for key in _PRINTED if key in rows[0]]
        table = Table(box=None, pad_edge=False)
        for title, form in (_PRINTED[key] for key in keys):
            table.add_column(title, justify="left" if form == "{}" else "right")
        for row in {(row["network"], row["algorithm"]): row for row in rows}.values():
            table.add_row(*(_cell(row, key) for key in keys))
        Console(markup=False, width=200).print(table, "")
    if repeats := next(iter(report.values()))[0].get("repeats"):
        print(f"Each figure is the mean of {repeats} seeds, with its 95% confidence interval.")
    print(printable(f"Wrote {', '.join(report)} to {out}, each as .csv, .png, .pdf and .svg."))


def _cell(row: Mapping[str, Any], key: str) -> str:
    from oktopus_ryu.evaluation.repeats import INTERVAL

    numbers = (row[key], row.get(key + INTERVAL))
    form = "{:,.1f}" if key == "admitted" and "repeats" in row else _PRINTED[key][1]
    return " +/- ".join(form.format(each) for each in numbers if each is not None)
