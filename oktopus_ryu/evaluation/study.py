"""One evaluation, from its networks to its files."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from oktopus_ryu.evaluation import plots, pool
from oktopus_ryu.evaluation.figures import FIGURES, Row, sheets
from oktopus_ryu.evaluation.runs import Contender, Record, Run
from oktopus_ryu.evaluation.store import Store
from oktopus_ryu.evaluation.subjects import Setup, Subject
from oktopus_ryu.formats.output import csv_text, write_file
from oktopus_ryu.model.errors import InputError, suggestion


class Study:
    """Raises InputError for an unknown figure, algorithm or setting, and then writes nothing."""

    def __init__(
        self,
        subjects: Sequence[Subject],
        setup: Setup,
        figures: Sequence[str],
        algorithms: Sequence[Contender],
        folder: Path,
    ) -> None:
        for figure in figures:
            if figure not in FIGURES:
                hint = suggestion(figure, FIGURES)
                raise InputError(f'"{figure}" is not one of {", ".join(FIGURES)}.{hint}')
        for algorithm in algorithms:
            algorithm.planner(subjects[0].small.network)
        self._sheets = [
            sheet
            for figure in figures
            for sheet in sheets(figure, subjects, algorithms, setup.seed)
        ]
        self.runs = {cell.run.key: cell.run for sheet in self._sheets for cell in sheet.cells}
        inputs = {f"workload for {s.name}": (s.small.digest, s.large.digest) for s in subjects}
        self._store = Store(folder, asdict(setup) | inputs)
        self._records = {
            key: record for key, run in self.runs.items() if (record := self._store.load(run))
        }

    @property
    def missing(self) -> list[Run]:
        """The runs that are still to do; those on large networks first, to keep all cores busy."""
        runs = [run for key, run in self.runs.items() if key not in self._records]
        return sorted(runs, key=lambda run: -len(run.workload.network.links))

    def execute(
        self,
        workers: int | None,
        finished: Callable[[Run], object],
        progress: Callable[[int], object],
    ) -> None:
        def keep(run: Run, record: Record) -> None:
            self._store.save(run, record)
            self._records[run.key] = record
            finished(run)

        if missing := self.missing:
            pool.execute(missing, workers, keep, progress)

    def report(self) -> dict[str, list[Row]]:
        """Write NAME.csv and NAME.png for each sheet, and return the rows by NAME."""
        report = {}
        for sheet in self._sheets:
            rows = report[sheet.name] = sheet.rows(lambda run: self._records[run.key])
            write_file(self._store.folder / f"{sheet.name}.csv", csv_text(rows))
            write_file(self._store.folder / f"{sheet.name}.png", plots.draw(sheet.figure, rows))
        return report
