"""How long a standby takes to replace a master that is killed, and what that loses. Needs root.

    sudo .venv/bin/python benchmarks/takeover.py [DATA] [--sessions 1000] [--kills 10] [--pause]

Two controllers and three members of etcd run beside the switches of AttMpls.
The time runs from the signal until a new session, requested just after it, is active.
"""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))  # The emulation tests' lab serves here too.

from workloads import load, parser_for

from mininet_scripts.requirements import require_emulation
from oktopus_ryu.model.session import Session, with_groups
from tests.emulation.standby import PairLab, running_pair
from tests.etcd import paused

STREAMS, RECEIVERS, RATE = 5, 3, 100


def take_over(
    lab: PairLab, streams: list[Session], request: Session, pause: bool
) -> tuple[float, int, int]:
    """The seconds, and the packets that were due at the receivers and that were lost."""
    master, standby = lab.settled()
    before = {each["id"] for each in lab.client.sessions()}
    with ExitStack() as stack:
        probes = [
            stack.enter_context(
                lab.probes(s.address, s.source, s.destinations[:RECEIVERS], rate=RATE)
            )
            for s in streams
        ]
        probes[-1].wait_until_sent(RATE // 2)
        with ExitStack() as fault:
            start, wall = time.perf_counter(), time.time()
            if pause:
                fault.enter_context(paused(master.process))
            else:
                master.kill()
            answer = lab.client.add(request)
            seconds = time.perf_counter() - start
        probes[-1].wait_until_sent(2 * RATE)
    if answer.get("state") != "active":
        sys.exit(f"The first request was not served: {answer}")
    lab.client.remove(request.id)
    if (after := {each["id"] for each in lab.client.sessions()}) != before:
        sys.exit(f"The sessions differ: {sorted(after ^ before)}")
    due = sum(len(each.sent) * len(each.receivers) for each in probes)
    lost = sum(len(each.missing(node)) for each in probes for node in each.receivers)
    elected = [e["time"] - wall for e in lab.client.events() if e["kind"] == "master"][-1]
    print(
        f"To {lab.runtimes[standby]}: master after {elected:.2f} s, serving after {seconds:.2f} s;",
        f"{len(after)} sessions kept; {lost} of {due} packets lost",
        flush=True,
    )
    if not pause:
        lab.launch(master)
    return seconds, due, lost


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sessions", type=int, default=1000, help="from 10 to 3999")
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--pause", action="store_true", help="send SIGSTOP, not SIGKILL")
    parser.add_argument("--tags", default="vlan", choices=["vlan", "nsh"])
    options = parser.parse_args()
    require_emulation()
    network, requests = load(options.data, "AttMpls", 4000)
    request, *sessions = with_groups(requests)
    with running_pair(network, options.tags) as lab:
        lab.client.add_all(sessions[: options.sessions])
        runs = [
            take_over(lab, sessions[:STREAMS], request, options.pause) for _ in range(options.kills)
        ]
    seconds, due, lost = zip(*runs, strict=True)
    print(f"Takeover: median {median(seconds):.2f} s, worst {max(seconds):.2f} s, of {len(runs)}")
    print(f"Packets lost: {sum(lost)} of {sum(due)}")


if __name__ == "__main__":
    main()
