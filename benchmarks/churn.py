"""The controller's memory over many add-and-remove cycles, against fake switches.

.venv/bin/python benchmarks/churn.py [DATA] [--cycles 20000]
"""

import gc
import os
import sys
from collections import deque
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))  # The tests' fake switches serve here too.

from workloads import load, parser_for

from tests.controller.rig import Rig

LIVE = 50
"""Sessions that are installed at any time."""


def resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cycles", type=int, default=20_000)
    options = parser.parse_args()
    network, sessions = load(options.data, "AttMpls", 4000)

    with TemporaryDirectory() as scratch:
        rig, live = Rig(network, store=Path(scratch, "store")), deque[str]()
        for cycle in range(1, options.cycles + 1):
            live.append(str(IPv4Address("232.0.0.0") + cycle))
            rig.api.add(replace(sessions[cycle % len(sessions)], address=live[-1]))
            if len(live) > LIVE:
                rig.api.remove(live.popleft())
            if cycle % 100 == 0:
                rig.advance(0.5)
            if cycle % (options.cycles // 5) == 0:
                gc.collect()
                memory = f"{resident_megabytes():.1f} MB, {sys.getallocatedblocks()} Python blocks"
                print(f"after {cycle} cycles: {memory}")


if __name__ == "__main__":
    main()
