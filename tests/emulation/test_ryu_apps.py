"""Other Ryu apps use Oktopus through Ryu's own requests and events, under stock ryu-manager."""

import json
from pathlib import Path

from mininet_scripts.waiting import wait_for
from tests.emulation.commands import OKTOPUS
from tests.emulation.test_workflows import needs_ryu, ryu_manager

EXAMPLE = Path(__file__).parents[2] / "examples" / "standing_stream.py"
EMULATE = (*OKTOPUS, "emulate", "ring", "--controller", "127.0.0.1:6653", "--keep")

EVERY_REQUEST = """
import json
from ryu.base import app_manager
from ryu.controller.handler import set_ev_cls
from ryu.lib import hub
from oktopus_ryu.app_events import *

A = "232.5.5.5"
REQUEST = {"address": A, "source": "s1", "destinations": ("s2",), "bandwidth": 1000000}

class EveryRequest(app_manager.RyuApp):
    def start(self):
        super().start()
        self.kinds, self.network, self.replies = [], set(), hub.Queue()
        self.threads.append(hub.spawn(self.work))

    def work(self):
        while not self.send_request(EventStatusRequest()).result["complete"]:
            hub.sleep(0.1)
        requests = [
            EventSessionAddRequest(REQUEST),
            EventSessionJoinRequest(A, "s3"),
            EventSessionLeaveRequest(A, "s2"),
            EventSessionChangeRequest(A, {"bandwidth": "2Mbps"}),
            EventSessionReoptimiseRequest(A),
            EventSessionGetRequest(A),
            EventSessionListRequest(),
            EventSessionJoinRequest(A, "nowhere"),
            EventSessionRemoveRequest(A),
            EventSessionGetRequest(A),
            EventSessionAddRequest(REQUEST | {"bandwidth": "900Gbps"}),
            EventSessionAddRequest({"address": object()}),
        ]
        for request in requests:  # Without waiting for the replies.
            self.send_event(request.dst, request)
        replies = [self.replies.get() for _ in requests]
        assert [reply.request for reply in replies] == requests
        while "refused" not in self.kinds:
            hub.sleep(0.05)
        results = [[reply.result, reply.error and str(reply.error)] for reply in replies]
        with open("results.json", "w") as file:
            json.dump([results, self.kinds, sorted(self.network)], file)
        print("finished", flush=True)

    @set_ev_cls(EventReply)
    def on_reply(self, reply):
        self.replies.put(reply)

    @set_ev_cls(EventSessionUpdate)
    def on_session(self, ev):
        if ev.address == A:
            self.kinds.append(ev.kind)

    @set_ev_cls(EventNetworkUpdate)
    def on_network(self, ev):
        self.network.add(ev.kind)
"""


@needs_ryu
def test_the_example_app_gets_its_stream_and_sees_it_repaired(machine):
    with ryu_manager(machine, EXAMPLE) as ryu:
        ryu.expect("running on ryu")
        with machine.terminal(*EMULATE) as mininet:
            mininet.expect("mininet> ")
            ryu.expect("the stream now takes s1->s2 s2->s3")
            mininet.enter("link s1 s2 down")
            ryu.expect("the stream now takes s1->s4 ")
            mininet.enter("h3 iperf -s -u -B 232.1.1.9 > received.txt &")
            wait_for(lambda: "232.1.1.9" in mininet.enter("h3 ip maddress"), "iperf to join")
            mininet.enter("h1 iperf -c 232.1.1.9 -u -b 1M -t 0.5")
            wait_for(lambda: "(0%)" in mininet.enter("sh cat received.txt"), "iperf's report")
            mininet.type("exit\n")
            assert mininet.wait() == 0
        ryu.type("\x03")
        assert ryu.wait() == 0


@needs_ryu
def test_each_request_is_answered_in_order_and_observed(machine):
    (machine.home / "every_request.py").write_text(EVERY_REQUEST)
    with ryu_manager(machine, "every_request.py") as ryu:
        ryu.expect("running on ryu")
        with machine.terminal(*EMULATE):
            ryu.expect("finished")
    results, kinds, network = json.loads((machine.home / "results.json").read_text())

    added, joined, left, changed, moved, read, listed, *rest = (result for result, _ in results)
    assert (added["state"], added["destinations"]) == ("active", ["s2"])
    assert (joined["destinations"], left["destinations"]) == (["s2", "s3"], ["s3"])
    assert changed["bandwidth"] == 2_000_000
    assert moved == read and read in listed
    assert rest == [None] * 5
    unknown, removed, gone, too_large, not_json = (error for _, error in results[7:])
    assert '"nowhere" is not a node' in unknown and removed is None
    assert "there is no session" in gone and "refused" in too_large and "plain data" in not_json
    assert kinds == ["added", "joined", "left", "changed", "removed", "refused"]
    assert "switch_up" in network
