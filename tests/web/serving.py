"""The real controller core on fake switches, behind the real HTTP application."""

import threading
from contextlib import contextmanager

from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.network import Host
from oktopus_ryu.web.listener import listen
from oktopus_ryu.web.server import create_app
from tests.builders import network
from tests.controller.fake_hosts import FakeHost, switches
from tests.controller.rig import Rig

TOKEN = "open-sesame"


def square():
    """Two ways from a to c, the shorter through b, and 10 Mbit/s on each link."""
    return network("a-b b-c a-d d-e e-c", {"b": "fw ids", "d": "fw"}, capacity=10e6)


def campus():
    """A rig whose root s1 has no hosts, s2 named ones, and s3 learnt ones; and those by address."""
    named = (Host("camera", 1), Host("mic", 1), Host("lobby", 2, 10), Host("office", 2, 20))
    tree = switches("s1-s2 s1-s3", s1={"hosts": ()}, s2={"hosts": named})
    rig = Rig(tree, settings={"unicast": True, "auto": ["239.0.0.0/8"]})
    places = {"10.0.0.1": ("s2", 1), "10.0.0.2": ("s3", 2), "10.0.0.3": ("s3", 3)}
    hosts = {address: FakeHost(rig, *place, address) for address, place in places.items()}
    hosts["10.0.0.4"] = FakeHost(rig, "s2", 2, "10.0.0.4", vlan=10)
    rig.advance(1)
    for host in hosts.values():
        host.arp("10.0.0.99")
    hosts["fd00::2"] = FakeHost(rig, "s3", 4, "fd00::2")  # Silent until it is asked.
    rig.advance(1)
    return rig, hosts


def request(address="232.1.1.1", **changes):
    fields = {"source": "a", "destinations": ["c"], "bandwidth": "1Mbps", "chain": ["fw"]}
    return {"address": address, **fields, **changes}


def app_of(rig, token=None):
    return create_app(rig.api, token, "127.0.0.1")


@contextmanager
def serving(app, port=0, tls=None):
    """Serve on loopback, and give the URL. `tls` is a certificate's file and its key's."""
    context = Settings(api_cert=tls[0], api_key=tls[1]).api_tls() if tls else None
    listener = listen(app, SocketAddress("127.0.0.1", port), context)
    thread = threading.Thread(target=listener.serve_forever)
    thread.start()
    try:
        yield f"{'https' if tls else 'http'}://{listener.address}"
    finally:
        listener.close()
        thread.join()
