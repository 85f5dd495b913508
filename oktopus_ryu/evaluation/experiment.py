"""One evaluation, from its networks to its files."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from oktopus_ryu.evaluation import plots, pool
from oktopus_ryu.evaluation.figures import FIGURES, figure_data
from oktopus_ryu.evaluation.inputs import NetworkWorkloads, WorkloadSettings
from oktopus_ryu.evaluation.repeats import Row, summarised
from oktopus_ryu.evaluation.results_folder import ResultsFolder
from oktopus_ryu.evaluation.runs import AlgorithmConfig, EvaluationRun, RunResult
from oktopus_ryu.formats.output import csv_text, write_file
from oktopus_ryu.model.errors import InputError, suggestion


class Experiment:
    """The runs that some figures need, and the folder that keeps their results.

    Raises InputError for an unknown figure, algorithm or setting, and then writes nothing.
    """

    def __init__(
        self,
        inputs: Sequence[NetworkWorkloads],
        settings: WorkloadSettings,
        figures: Sequence[str],
        algorithms: Sequence[AlgorithmConfig],
        folder: Path,
    ) -> None:
        for figure in figures:
            if figure not in FIGURES:
                hint = suggestion(figure, FIGURES)
                raise InputError(f'"{figure}" is not one of {", ".join(FIGURES)}.{hint}')
        for algorithm in algorithms:
            algorithm.planner(inputs[0].small)
        self._figures = [
            data for figure in figures for data in figure_data(figure, inputs, algorithms)
        ]
        self.runs = {spec.run.key: spec.run for data in self._figures for spec in data.row_specs}
        digests = {
            f"workload for {each.name} with seed {each.seed}": each.outline for each in inputs
        }
        self._folder = ResultsFolder(folder, asdict(settings) | digests)
        self._results = {
            key: result for key, run in self.runs.items() if (result := self._folder.load(run))
        }

    @property
    def missing(self) -> list[EvaluationRun]:
        """The runs that are still to do; those on large networks first, to keep all cores busy."""
        runs = [run for key, run in self.runs.items() if key not in self._results]
        return sorted(runs, key=lambda run: -len(run.workload.network.links))

    def execute(
        self,
        workers: int | None,
        finished: Callable[[EvaluationRun], object],
        progress: Callable[[int], object],
    ) -> None:
        def keep(run: EvaluationRun, result: RunResult) -> None:
            self._folder.save(run, result)
            self._results[run.key] = result
            finished(run)

        if missing := self.missing:
            pool.execute(missing, workers, keep, progress)

    @property
    def faults(self) -> dict[str, list[str]]:
        """For each algorithm that made invalid graphs, what was wrong with them."""
        faults: dict[str, list[str]] = {}
        for key, run in self.runs.items():
            if found := self._results[key].faults:
                faults.setdefault(str(run.algorithm), []).extend(found)
        return faults

    def report(self) -> dict[str, list[Row]]:
        """Write each figure's table and plots, and return its rows by its name."""
        report, folder = {}, self._folder.path
        for data in self._figures:
            by_seed = data.rows(lambda run: self._results[run.key])
            rows = report[data.name] = summarised(by_seed)
            write_file(folder / f"{data.name}.csv", csv_text(rows))
            write_file(folder / "seeds" / f"{data.name}.csv", csv_text(by_seed))
            for suffix, image in plots.draw(data.figure, rows).items():
                write_file(folder / f"{data.name}.{suffix}", image)
        return report
