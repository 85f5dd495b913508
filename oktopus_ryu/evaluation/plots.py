"""Draws the figures. An algorithm has one colour and one marker in all of them."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from oktopus_ryu.evaluation.repeats import INTERVAL, Row
from oktopus_ryu.evaluation.sweeps import SWEEPS
from oktopus_ryu.solver.registry import algorithm_names

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#444444", "#56b4e9", "#d55e00")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_MARKERS = "osD^xv+"
_HATCHES = ("", "////", "....", "xxxx")
_DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.alpha": 0.35,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.hashsalt": "oktopus",
    "text.parse_math": False,
}
_ADMITTED = "Admitted (%)"
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
"""Without dates, the same rows give the same files."""


def draw(figure: str, rows: Sequence[Row]) -> dict[str, bytes]:
    """The plot of a figure's rows, as "png", "pdf" and "svg"."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = _DRAW[figure](rows)
        handles, labels = canvas.axes[0].get_legend_handles_labels()
        caption = f"Admission: {rows[0]['admission']}."
        if repeats := rows[0].get("repeats"):
            caption += f" Means of {repeats} seeds; error bars are 95% confidence intervals."
        place: Any = "outside lower center"
        canvas.legend(handles, labels, title=caption, loc=place, ncols=5, frameon=False)
        images = {suffix: io.BytesIO() for suffix in _METADATA}
        for suffix, image in images.items():
            canvas.savefig(image, format=suffix, dpi=100, metadata=_METADATA[suffix])
            canvas.set_layout_engine("none")  # The first layout serves all formats.
    return {suffix: image.getvalue() for suffix, image in images.items()}


def _table(rows: Sequence[Row]) -> Figure:
    panels = {
        "gap_percent": "Cost above the optimum (%)",
        "mean_links": "Mean links in a graph",
        "ms_per_request": "CPU time per request (ms)",
    }
    canvas, axes = _canvas(f"{rows[0]['requests']:,} requests", len(panels))
    for panel, (column, label) in zip(axes, panels.items(), strict=True):
        _bars(panel, rows, "network", column)
        panel.set_ylabel(label)
        panel.tick_params(axis="x", labelrotation=30)
    axes[-1].set_yscale("log")
    axes[-1].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes[-1].yaxis.set_major_formatter("{x:g}")
    axes[-1].minorticks_off()
    return canvas


def _sweeps(rows: Sequence[Row]) -> Figure:
    title = f"{rows[0]['network']}, {rows[0]['requests']:,} requests"
    canvas, axes = _canvas(title, len(SWEEPS), across=2)
    for panel, (parameter, sweep) in zip(axes, SWEEPS.items(), strict=True):
        _bars(panel, _where(rows, "parameter", parameter), "value", "admitted_percent")
        panel.set(xlabel=sweep.title, ylabel=_ADMITTED, ylim=(0, 105))
    return canvas


def _admitted(rows: Sequence[Row]) -> Figure:
    networks = _distinct(rows, "network")
    canvas, axes = _canvas("Admitted sessions as requests arrive", len(networks))
    for panel, network in zip(axes, networks, strict=True):
        _lines(panel, _where(rows, "network", network), "admitted_percent")
        panel.set(title=network, ylabel=_ADMITTED, ylim=(0, 105))
    return canvas


def _cost(rows: Sequence[Row]) -> Figure:
    panels = {
        "mean_cost": ("Mean routing cost (millions)", 1e6),
        "mean_links": ("Mean links in a graph", 1),
        "stdev_links": ("Standard deviation of links", 1),
    }
    canvas, axes = _canvas(f"{rows[0]['network']}, admitted sessions", len(panels))
    for panel, (column, (label, unit)) in zip(axes, panels.items(), strict=True):
        _lines(panel, rows, column, unit)
        panel.set(ylabel=label, ylim=(0, 1.1 * max(panel.get_ylim()[1], 1e-9)))
    return canvas


_DRAW: dict[str, Callable[[Sequence[Row]], Figure]] = {
    "table": _table,
    "sweeps": _sweeps,
    "admitted": _admitted,
    "cost": _cost,
}


def _canvas(title: str, panels: int, across: int = 3) -> tuple[Figure, list[Axes]]:
    across = min(across, panels)
    down = math.ceil(panels / across)
    canvas = Figure((10 if panels > 1 else 6, 1.0 + 2.7 * down), layout="constrained")
    canvas.suptitle(title)
    return canvas, [canvas.add_subplot(down, across, i + 1) for i in range(panels)]


def _bars(panel: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    algorithms, groups = _distinct(rows, "algorithm"), _distinct(rows, x)
    width = 0.8 / len(algorithms)
    for i, algorithm in enumerate(algorithms):
        own = _where(rows, "algorithm", algorithm)
        places = [groups.index(row[x]) - 0.4 + (i + 0.5) * width for row in own]
        style, variant = _style_of(algorithm, algorithms)
        panel.bar(
            places,
            _numbers(own, y),
            width,
            yerr=_errors(own, y),
            error_kw={"elinewidth": 0.8, "capsize": 1.5, "capthick": 0.8},
            label=algorithm,
            color=_COLOURS[style],
            edgecolor="white",
            hatch=_HATCHES[variant],
        )
    panel.set_xticks(range(len(groups)), [str(group) for group in groups])


def _lines(panel: Axes, rows: Sequence[Row], y: str, unit: float = 1) -> None:
    algorithms = _distinct(rows, "algorithm")
    for algorithm in algorithms:
        own = _where(rows, "algorithm", algorithm)
        style, variant = _style_of(algorithm, algorithms)
        panel.errorbar(
            _numbers(own, "requests"),
            _numbers(own, y, unit),
            _errors(own, y, unit),
            elinewidth=0.8,
            capsize=2.5,
            label=algorithm,
            color=_COLOURS[style],
            marker=_MARKERS[style],
            linestyle=_DASHES[variant],
            fillstyle="none",
        )
    panel.set_xlabel("Requests")
    panel.locator_params(axis="x", nbins=4, integer=True)


def _style_of(algorithm: str, algorithms: Sequence[str]) -> tuple[int, int]:
    """The numbers of a colour for its name, and of a pattern for its settings."""
    name = algorithm.partition(":")[0]
    variants = [name, *(each for each in algorithms if each.startswith(f"{name}:"))]
    return algorithm_names().index(name) % len(_COLOURS), variants.index(algorithm) % len(_DASHES)


def _numbers(rows: Sequence[Row], column: str, unit: float = 1) -> list[float]:
    return [math.nan if row[column] is None else row[column] / unit for row in rows]


def _errors(rows: Sequence[Row], column: str, unit: float = 1) -> list[float] | None:
    column += INTERVAL
    if all(row.get(column) is None for row in rows):
        return None
    return _numbers(rows, column, unit)


def _distinct(rows: Sequence[Row], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows))


def _where(rows: Sequence[Row], column: str, value: object) -> list[Row]:
    return [row for row in rows if row[column] == value]
