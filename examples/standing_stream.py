"""A Ryu app that asks Oktopus for a stream once the network is up, and follows its fate.

printf '[oktopus]\\nnetwork = ring\\n' > oktopus.conf
ryu-manager --config-file oktopus.conf examples/standing_stream.py
"""

from typing import Any

from ryu.base import app_manager
from ryu.controller.handler import set_ev_cls
from ryu.lib import hub

from oktopus_ryu import app_events

STREAM = {
    "address": "232.1.1.9",
    "source": "s1",
    "destinations": ["s3"],
    "bandwidth": "2Mbps",
    "chain": ["firewall"],
}


class StandingStream(app_manager.RyuApp):
    def start(self) -> None:
        super().start()
        self.threads.append(hub.spawn(self.request_stream))

    def request_stream(self) -> None:
        while not self.send_request(app_events.EventStatusRequest()).result["complete"]:
            hub.sleep(0.2)
        reply = self.send_request(app_events.EventSessionAddRequest(STREAM))
        if reply.error:
            self.logger.warning("no stream: %s", reply.error)

    @set_ev_cls(app_events.EventSessionUpdate)  # type: ignore[untyped-decorator]
    def session_update_handler(self, ev: Any) -> None:
        if ev.address == STREAM["address"] and ev.kind in ("added", "repaired", "healed"):
            session = self.send_request(app_events.EventSessionGetRequest(ev.address)).result
            if session:
                links = [f"{link['from']}->{link['to']}" for link in session["links"]]
                self.logger.info("the stream now takes %s", " ".join(sorted(links)))
