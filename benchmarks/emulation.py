"""How long `oktopus emulate` takes, and what it delivers. Needs root.

    sudo .venv/bin/python benchmarks/emulation.py [DATA] [--only NAME ...] [--tags nsh]

A name is `demo`, or one of the networks of DATA, which is run with its 10 requests. The phases are
timed by when the command announces them.
"""

import json
import os
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

from workloads import files, heading, parser_for, row

COLUMNS = (
    *("Network", "Switches", "Tags", "Receivers", "Worst delivery", "Duplicates", "Strays"),
    *("Turns", "Slowed", "Up (s)", "Discovery and admission (s)", "Streams (s)", "Down (s)"),
    *("Total (s)", "Load"),
)
PHASE_STARTS = ("Waiting for the controller", "Sending with iperf", "{")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME", default=["demo", "AttMpls", "Colt"])
    parser.add_argument("--tags", choices=("vlan", "nsh"), default="vlan")
    arguments = parser.parse_args()
    heading(*COLUMNS)
    for name in arguments.only:
        row(*measure(name, [*command(arguments.data, name), f"--tags={arguments.tags}"]))


def command(data: Path, name: str) -> list[str]:
    if name == "demo":
        return ["demo"]
    topology, services, sessions = files(data, name, 10)
    return ["emulate", str(topology), f"--services={services}", f"--sessions={sessions}"]


def measure(name: str, arguments: list[str]) -> tuple[object, ...]:
    load = os.getloadavg()[0]
    times, lines = [time.monotonic()], []
    with subprocess.Popen(
        [sys.executable, "-m", "oktopus_ryu", *arguments, "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as run:
        assert run.stdout
        for line in run.stdout:
            lines.append(line)
            if line.startswith(PHASE_STARTS[len(times) - 1 : len(times)]):
                times.append(time.monotonic())
    times.append(time.monotonic())
    if "{\n" not in lines:
        sys.exit("".join(lines))
    report = json.loads("".join(lines[lines.index("{\n") :]))
    receivers = [each for session in report["sessions"] for each in session["receivers"]]
    return (
        *(name, len(report["switches"]), report["tags"], len(receivers)),
        f"{min(each['received'] / each['sent'] for each in receivers):.1%}",
        *(sum(each["duplicates"] for each in receivers), report["strays"], report["turns"]),
        sum(each["admitted"] and each["rate"] < each["bandwidth"] for each in report["sessions"]),
        *(f"{end - start:.0f}" for start, end in pairwise(times)),
        *(f"{times[-1] - times[0]:.0f}", f"{load:.1f}"),
    )


if __name__ == "__main__":
    main()
