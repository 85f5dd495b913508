"""However an emulation ends, it leaves the machine as it was."""

import json
import os
import signal

import pytest

from mininet_scripts.waiting import wait_for


def start_until(machine, words):
    process = machine.start("emulate", "triangle.yaml")
    assert any(words in line for line in process.stderr)
    return process


@pytest.mark.parametrize(
    ("moment", "number"),
    [("Starting", signal.SIGINT), ("Sending", signal.SIGINT), ("Waiting", signal.SIGTERM)],
)
def test_all_is_gone_when_an_interrupted_run_returns(machine, moment, number):
    before = machine.state()
    process = start_until(machine, moment)
    os.killpg(process.pid, number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 128 + number and "Traceback" not in errors
    assert machine.state() == before


def test_all_goes_after_kill_9(machine):
    before = machine.state()
    process = start_until(machine, "Sending")
    assert {"ovs-vswitchd", "s2_fw"} <= set(machine.state()[0])
    process.kill()
    process.communicate()
    wait_for(lambda: machine.state() == before, "the emulation to go")


def test_all_is_gone_after_a_failure(machine):
    broken = machine.home / "ethtool"
    broken.write_text('#!/bin/sh\necho "out of order" >&2\nexit 1\n')
    broken.chmod(0o755)
    before = machine.state()
    done = machine.oktopus("emulate", "triangle.yaml", PATH=f"{machine.home}:{os.environ['PATH']}")
    assert done.returncode == 1 and "out of order" in done.stderr
    assert machine.state() == before


def test_two_runs_at_once_leave_each_other_alone(machine):
    before = machine.state()
    runs = [machine.start("emulate", "triangle.yaml", "--json") for _ in range(2)]
    for run in runs:
        output, errors = run.communicate(timeout=120)
        assert run.returncode == 0, errors
        [receiver] = json.loads(output)["sessions"][0]["receivers"]
        assert receiver["received"] == receiver["sent"] > 0
    assert machine.state() == before
