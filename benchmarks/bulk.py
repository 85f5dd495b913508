"""Many sessions in one request, beside ovs-ofctl loading the same entries. Needs root.

    sudo .venv/bin/python benchmarks/bulk.py [DATA] [--sessions 1000] [--rounds 3] [--tags nsh]

It runs on AttMpls. In each round a new controller with a store takes the sessions, and is
timed from the client's call until it has every answer. The controller is then stopped, and the
entries that it left are loaded into emptied switches by one add-groups and one add-flows call each.
ovs-ofctl is given them ready in files, and no controller competes with it. After every load the
tables are compared.
"""

import argparse
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

from controller import command_line, differing_switches, workload

from mininet_scripts.requirements import require_emulation
from oktopus_ryu.model.session import Session
from tests.emulation import faults
from tests.emulation.harness import Lab

Tables = dict[str, tuple[list[str], list[str]]]
"""Each node's groups, and the flows of its sessions."""

OKTOPUS = "Oktopus"
WAYS = {
    "plain": ("", False),
    "bundle": ("--bundle", False),
    "plain-parallel": ("", True),
    "bundle-parallel": ("--bundle", True),
}
"""How ovs-ofctl is run: its option, and whether on all switches at once. Without --bundle, it waits
for a barrier after each entry."""


def dump(lab: Lab) -> Tables:
    def groups(node: str) -> list[str]:
        return sorted(w for w in lab.ofctl("dump-groups", node).split() if w.startswith("group_id"))

    return {node: (groups(node), faults.session_flows(lab, node)) for node in lab.network.node_ids}


def clear(lab: Lab) -> None:
    for node in lab.network.node_ids:
        lab.ofctl("del-flows", node, "table=1")
        lab.ofctl("del-groups", node)
    lab.purge_cache()
    if any(groups or flows for groups, flows in dump(lab).values()):
        sys.exit("The tables could not be emptied.")


def load_by_controller(lab: Lab, sessions: list[Session]) -> float:
    start = time.perf_counter()
    answers = lab.client.add_all(sessions)
    seconds = time.perf_counter() - start
    if inactive := sum(answer.get("state") != "active" for answer in answers):
        sys.exit(f"{inactive} sessions are not active.")
    if differing := differing_switches(lab):
        sys.exit(f"These switches differ from the compiled rules: {differing}")
    if warnings := [line for line in lab.controller.log.splitlines() if "WARNING" in line]:
        sys.exit(f"The controller warned: {warnings[0]}")
    return seconds


def load_by_ofctl(lab: Lab, tables: Tables, option: str, at_once: bool) -> float:
    clear(lab)
    lines = []
    for node, entries in tables.items():
        switch, calls = lab.blueprint.switches[node], []
        for kind, texts in zip(("groups", "flows"), entries, strict=True):
            file = lab.sandbox.folder / f"{switch}.{kind}"
            file.write_text("\n".join(texts))
            calls.append(f"ovs-ofctl -O OpenFlow13 --no-names {option} add-{kind} {switch} {file}")
        lines.append(" && ".join(calls) + (" &" if at_once else ""))
    # The shell tells the time, so that entering the sandbox does not count.
    script = "\n".join(["date +%s.%N", *lines, "wait", "date +%s.%N"])
    start, end = map(float, lab.run("sh", stdin=script).split())
    if dump(lab) != tables:
        sys.exit("ovs-ofctl has not loaded the same entries.")
    return end - start


def compare(options: argparse.Namespace) -> None:
    times: dict[str, list[float]] = {name: [] for name in (OKTOPUS, *options.only)}
    with (
        TemporaryDirectory(dir="/var/tmp") as scratch,
        workload(options, "AttMpls", 4000) as (lab, sessions),
    ):
        for turn in range(options.rounds):
            if turn:
                clear(lab)
                env = {"OKTOPUS_RUNTIME": options.runtime}
                lab.controller.start(f"--store={scratch}/{turn}", env=env)
                lab.controller.wait_until_complete()
            times[OKTOPUS].append(load_by_controller(lab, sessions[: options.sessions]))
            lab.controller.kill()
            tables = dump(lab)
            for name in options.only:
                times[name].append(load_by_ofctl(lab, tables, *WAYS[name]))
    groups, flows = (sum(map(len, each)) for each in zip(*tables.values(), strict=True))
    print(f"{options.sessions} sessions: {flows} flows and {groups} groups")
    for name, values in times.items():
        ratio = f"; Oktopus takes {median(times[OKTOPUS]) / median(values):.2f} times that"
        each = ", ".join(f"{value:.2f}" for value in values)
        label, ratio = (name, "") if name == OKTOPUS else (f"ovs-ofctl, {name}", ratio)
        print(f"{label}: median {median(values):.2f} s of {each}{ratio}")


def main() -> None:
    parser = command_line(__doc__, WAYS)
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    require_emulation()
    compare(options)


if __name__ == "__main__":
    main()
