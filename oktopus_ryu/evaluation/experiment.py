"""One evaluation, from its networks to its files."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from oktopus_ryu.evaluation import plots, pool
from oktopus_ryu.evaluation.figures import FIGURES, Row, figure_data
from oktopus_ryu.evaluation.inputs import NetworkWorkloads, WorkloadSettings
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
            algorithm.planner(inputs[0].small.network)
        self._figures = [
            data
            for figure in figures
            for data in figure_data(figure, inputs, algorithms, settings.seed)
        ]
        self.runs = {spec.run.key: spec.run for data in self._figures for spec in data.row_specs}
        digests = {f"workload for {s.name}": (s.small.digest, s.large.digest) for s in inputs}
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

    def report(self) -> dict[str, list[Row]]:
        """Write NAME.csv and NAME.png for each figure, and return the rows by NAME."""
        report = {}
        for data in self._figures:
            rows = report[data.name] = data.rows(lambda run: self._results[run.key])
            write_file(self._folder.path / f"{data.name}.csv", csv_text(rows))
            write_file(self._folder.path / f"{data.name}.png", plots.draw(data.figure, rows))
        return report
