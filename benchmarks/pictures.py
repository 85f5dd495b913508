"""What a picture of Colt's ten requests adds to `oktopus plan`, in each format, imports included.

.venv/bin/python benchmarks/pictures.py [DATA] [--runs 5]
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from workloads import files, heading, parser_for, row

FORMATS = ("svg", "png", "pdf")


def timed(command: list[str | Path]) -> tuple[float, float]:
    """The seconds that it took, by the clock and of CPU time."""
    start, before = time.perf_counter(), os.times()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    parser = parser_for(__doc__, FORMATS)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    topology, services, sessions = files(arguments.data, "Colt", 10)
    plan = [sys.executable, "-m", "oktopus_ryu", "plan", topology]
    plan += ["--services", services, "--sessions", sessions]
    heading("Format", "Plan alone, s", "Added, s", "Added CPU time, s", "Files", "MB")
    for suffix in arguments.only:
        with TemporaryDirectory() as folder:
            drawn = [*plan, "--picture", Path(folder, f"plan.{suffix}")]
            timed(drawn)  # Fills the caches of the solver and of the fonts.
            runs = [(timed(plan), timed(drawn)) for _ in range(arguments.runs)]
            sizes = [file.stat().st_size for file in Path(folder).iterdir()]
        alone = median(without[0] for without, _ in runs)
        added = [median(with_it[i] - without[i] for without, with_it in runs) for i in (0, 1)]
        row(suffix, *(f"{x:.2f}" for x in (alone, *added)), len(sizes), f"{sum(sizes) / 1e6:.1f}")


if __name__ == "__main__":
    main()
