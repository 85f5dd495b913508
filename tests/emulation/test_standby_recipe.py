"""The recipe of docs/standby.md, typed as it stands there."""

import shlex
import signal
from contextlib import ExitStack

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.commands import OKTOPUS
from tests.test_docs import ROOT, blocks


def test_two_controllers_on_one_machine(machine):
    (etcd, first, second, mn), (add, listing), (restore, backup) = (
        [shlex.split(line, comments=True) for line in body.replace("\\\n", "").splitlines()]
        for _, _, body in blocks(ROOT / "docs" / "standby.md")
    )
    OpenVSwitch(machine)
    # After an exception, mn would delete files in the /tmp that we share with the real machine.
    (machine.home / "careful.py").write_text("def cleanup():\n    pass\n")
    machine.spawn(*etcd, log=machine.home / "etcd.log")

    with ExitStack() as terminals:
        master = terminals.enter_context(machine.terminal(*OKTOPUS, *first[1:]))
        master.expect("is now master")
        standby = terminals.enter_context(machine.terminal(*OKTOPUS, *second[1:]))
        standby.expect("The master is http://127.0.0.1:8080")
        mininet = terminals.enter_context(machine.terminal(*mn[1:], "--custom", "careful.py"))
        mininet.expect("mininet> ")
        wait_for(lambda: machine.get_json("/healthz").get("links") == 4, "discovery")
        assert "active" in machine.oktopus(*add[1:]).stdout

        master.process.send_signal(signal.SIGTERM)
        assert master.wait() == 0
        assert "232.1.1.1" in machine.oktopus(*listing[1:]).stdout
        standby.expect("is now master, in epoch 2, with 1 session")
        assert " 0% dropped" in mininet.enter("pingall")

        assert "Copied 1 session" in machine.oktopus(*backup[1:]).stdout
        assert "Its controller has taken them on" in machine.oktopus(*restore[1:]).stdout
        standby.expect("is now master, in epoch 3, with 1 session")
        mininet.type("exit\n")
        assert mininet.wait() == 0
