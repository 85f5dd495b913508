"""An evaluation's folder: its settings, and a file for each finished run.

A file appears whole or not at all, and is named after all that its run depends on. So an evaluation
may be killed at any moment, and never takes the result of one run for another's.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oktopus_ryu.evaluation.runs import EvaluationRun, RunResult
from oktopus_ryu.formats.output import UNFINISHED, write_file
from oktopus_ryu.model.errors import InputError

_FORMAT = 1


class ResultsFolder:
    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        """Raises InputError if the folder's results were made with other values of `settings`."""
        self.path = folder
        path = folder / "settings.json"
        wanted = json.loads(json.dumps({"format": _FORMAT, **settings}))
        earlier = self._earlier(path)
        if differing := [key for key, value in wanted.items() if earlier.get(key, value) != value]:
            raise InputError(
                f"{folder} holds results with another {', '.join(differing)} (see {path.name}). "
                "Choose another folder with --out, or delete this one."
            )
        write_file(path, json.dumps(earlier | wanted, indent=2) + "\n")

    def load(self, run: EvaluationRun) -> RunResult | None:
        """None for a run that has not been finished, or whose file is damaged."""
        try:
            result = RunResult(**json.loads(self._file_of(run).read_bytes()))
            lengths = {
                len(entries)
                for entries in (result.links, result.costs, result.seconds, result.gaps)
            }
        except (OSError, ValueError, TypeError):
            return None
        return result if lengths == {len(run.workload.sessions)} else None

    def save(self, run: EvaluationRun, result: RunResult) -> None:
        write_file(self._file_of(run), json.dumps(asdict(result), separators=(",", ":")))

    def _file_of(self, run: EvaluationRun) -> Path:
        return self.path / "runs" / f"{run.key}.json"

    def _earlier(self, path: Path) -> dict[str, Any]:
        try:
            if not any(entry.suffix != UNFINISHED for entry in self.path.iterdir()):
                return {}
            earlier = json.loads(path.read_bytes())
        except (OSError, ValueError):
            earlier = None if self.path.exists() else {}
        if not isinstance(earlier, dict) or (earlier and "format" not in earlier):
            raise InputError(
                f"{self.path} is neither empty nor an evaluation's folder. "
                "Choose another with --out."
            )
        return earlier
