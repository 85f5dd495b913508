"""An evaluation's folder: its settings, and a file for each finished run.

A file appears whole or not at all, and is named after all that its run depends on. So an evaluation
may be killed at any moment, and never takes the record of one run for another's.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oktopus_ryu.evaluation.runs import Record, Run
from oktopus_ryu.formats.output import UNFINISHED, write_file
from oktopus_ryu.model.errors import InputError

_FORMAT = 1


class Store:
    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        """Raises InputError if the folder's results were made with other values of `settings`."""
        self.folder = folder
        path = folder / "settings.json"
        wanted = json.loads(json.dumps({"format": _FORMAT, **settings}))
        earlier = self._earlier(path)
        if differing := [key for key, value in wanted.items() if earlier.get(key, value) != value]:
            raise InputError(
                f"{folder} holds results with another {', '.join(differing)} (see {path.name}). "
                "Choose another folder with --out, or delete this one."
            )
        write_file(path, json.dumps(earlier | wanted, indent=2) + "\n")

    def load(self, run: Run) -> Record | None:
        """None for a run that has not been finished, or whose file is damaged."""
        try:
            record = Record(**json.loads(self._path(run).read_bytes()))
            lengths = {len(entries) for entries in vars(record).values()}
        except (OSError, ValueError, TypeError):
            return None
        return record if lengths == {len(run.workload.sessions)} else None

    def save(self, run: Run, record: Record) -> None:
        write_file(self._path(run), json.dumps(asdict(record), separators=(",", ":")))

    def _path(self, run: Run) -> Path:
        return self.folder / "runs" / f"{run.key}.json"

    def _earlier(self, path: Path) -> dict[str, Any]:
        try:
            if not any(entry.suffix != UNFINISHED for entry in self.folder.iterdir()):
                return {}
            earlier = json.loads(path.read_bytes())
        except (OSError, ValueError):
            earlier = None if self.folder.exists() else {}
        if not isinstance(earlier, dict) or (earlier and "format" not in earlier):
            raise InputError(
                f"{self.folder} is neither empty nor an evaluation's folder. "
                "Choose another with --out."
            )
        return earlier
