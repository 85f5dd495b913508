"""The sessions that policies start: their end, a crash, and a host that makes up senders."""

from itertools import count, islice

from mininet_scripts.waiting import wait_for
from tests.emulation.faults import session_flows
from tests.emulation.harness import running
from tests.emulation.hosts import (
    BROADCAST,
    Wire,
    dropped,
    joined,
    ping,
    stock,
    udp_frame,
)


def test_a_session_survives_a_crash_while_it_flows_and_ends_when_idle(tmp_path):
    store = f"--store={tmp_path / 'sessions.db'}"
    with (
        running(stock("tree,2,2", "239.0.0.0/8", idle_timeout=2), "nsh", store) as lab,
        joined(lab, "239.1.1.1", "h1", "h2 h4"),
    ):
        with lab.probes("239.1.1.1", "h1", "h2 h4", rate=100) as probes:
            probes.wait_for("h4")
            lab.controller.kill()
            probes.wait_for("h4")
            lab.controller.start(store)
            lab.controller.wait_until_complete()
            probes.wait_for("h4", 300)  # For longer than the timeout.
            [restored] = lab.client.sessions()
        probes.assert_delivered("fw")
        assert (restored["id"], restored["idle_timeout"]) == ("10.0.0.1,239.1.1.1", 2)

        wait_for(lambda: not lab.client.sessions(), "the idle session to end")
        wait_for(lambda: not any(session_flows(lab, s) for s in ("s1", "s2", "s3")), "its entries")
        lab.send("239.1.1.1", "h1", "h2 h4").assert_delivered("fw")


def test_a_flood_of_made_up_senders_is_bounded_and_spares_other_ports():
    def made_up(number):
        mac, address = (0x02 << 40 | number).to_bytes(6), f"10.1.{number >> 8 & 255}.{number & 255}"
        yield udp_frame(address, "239.2.2.2", b"made up", mac=mac)
        yield BROADCAST + mac + b"\x88\xb6made up"

    with (
        running(stock("tree,2,2", "239.0.0.0/8"), "vlan", "--unicast") as lab,
        joined(lab, "239.1.1.1", "h2", "h4"),
        joined(lab, "239.2.2.2", "h1", "h3"),
        joined(lab, "239.3.3.3", "h2", "h4"),
        Wire(lab) as wire,
    ):
        frames = (frame for number in count(1) for frame in made_up(number))

        def flood():
            wire.send("h1", *islice(frames, 200))
            causes = ("too_many_sessions", "too_many_streams", "too_many_hosts")
            return all(dropped(lab, cause) for cause in causes)

        with lab.probes("239.1.1.1", "h2", "h4", rate=200) as probes:
            probes.wait_for("h4")
            wait_for(flood, "each bound to be reached")
            wire.send("h1", *islice(frames, 2000))
            lab.send("239.3.3.3", "h2", "h4").assert_delivered("fw")
            ping(lab, "h2", "h4")
        probes.assert_delivered("fw")

        assert sum(host["endpoint"] == "h1" for host in lab.client.hosts()) == 256
        assert sum(each["address"] == "239.2.2.2" for each in lab.client.sessions()) == 100
        assert (
            len(lab.ofctl("dump-flows", "s2", "--no-stats", "table=1,in_port=1").splitlines())
            <= 202
        )
