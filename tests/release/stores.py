"""Writes the sample stores, and says what a controller shows of them.

    python -m tests.release.stores write FOLDER closed|killed    prints the view before the end
    python -m tests.release.stores open FILE                     prints the view with no switch

The networks below are those of every recorded sample, so they must stay as they are.
"""

import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from os_ken.lib.packet import ethernet, igmp, ipv4

from oktopus_ryu.client import Client
from tests.builders import network
from tests.controller.rig import Rig
from tests.web.serving import app_of, serving

_CABLES, _SERVICES = "a-b a-b b-c a-d d-c c-Zürich", {"b": "fw ids", "d": "fw"}
LISTED = network(_CABLES, _SERVICES, capacity=10e6)
LIVE = network(f"{_CABLES} b-s6 b-s6", _SERVICES, capacity=10e6)
"""It has a switch that the file lacks, on two cables."""
BROKEN_LINK = ("c", "Zürich")


@contextmanager
def client_of(rig):
    with serving(app_of(rig)) as url, Client(url) as client:
        yield client


def view(rig):
    """What the REST API shows. Causes are prose, so only whether there is one counts."""
    with client_of(rig) as client:
        sessions, topology, services = client.sessions(), client.topology(), client.services()
    return {
        "sessions": [each | {"cause": bool(each["cause"])} for each in sessions],
        "nodes": _stored_part(topology["nodes"]),
        "links": _stored_part(topology["links"]),
        "services": _stored_part(services),
    }


def without_additions(present, released):
    """Leave out the fields that the release did not have."""
    if isinstance(present, dict) and isinstance(released, dict):
        return {k: without_additions(v, released[k]) for k, v in present.items() if k in released}
    if isinstance(present, list) and isinstance(released, list):
        return [*map(without_additions, present, released), *present[len(released) :]]
    return present


def _stored_part(rows):
    from_the_network = ("state", "measured", "counters")
    return [{k: v for k, v in row.items() if k not in from_the_network} for row in rows]


def _request(number, destinations, bandwidth="1Mbps", **more):
    fields = {"source": "a", "destinations": destinations, "bandwidth": bandwidth}
    return {"address": f"232.1.1.{number}", **fields, **more}


def _report(group):
    layers = ethernet.ethernet() / ipv4.ipv4(proto=2, ttl=1, src="10.0.0.9", dst=group)
    layers /= igmp.igmp(igmp.IGMP_TYPE_REPORT_V2, address=group)
    layers.serialize()
    return bytes(layers.data)


def _fill(path):
    """The restart moves all into the main file. What follows it is only in the write-ahead log."""
    rig = Rig(LISTED, store=path, live=LIVE)
    with client_of(rig) as client:
        client.add(_request(1, ["c"], "6Mbps", chain=["fw", "ids"]))
        client.add(_request(2, ["d"]))
        client.add(_request(3, ["d"]))
        # A detour and the way back leave this session on a later version of its graph.
        rig.net.set_link("a", "d", False)
        rig.advance(2)
        rig.net.set_link("a", "d", True)
        rig.advance(5)
        assert client.reoptimise("232.1.1.3")["version"] > 1
    rig.restart()
    every_field = {
        "chain": ["ids"],
        "max_delay": "30.5ms",
        "max_hops": 4,
        "avoid": {"nodes": ["Zürich"], "links": [["d", "c"]], "sessions": ["232.1.1.3"]},
        "resources": {"ids": {"cpu": 0.1}},
        "value": 2.5,
        "igmp": True,
    }
    with client_of(rig) as client:
        client.remove("232.1.1.2")
        client.join("232.1.1.1", "Zürich")
        client.add(_request(4, ["s6"], "7.2Mbps", **every_field))
        client.add(_request(5, [], igmp=True))
    rig.host_sends("b", _report("232.1.1.4"))
    rig.net.set_link(*BROKEN_LINK, False)
    rig.advance(3)
    return rig


def _write(folder, ending):
    rig = _fill(folder / f"{ending}.db")
    print(json.dumps(view(rig)), flush=True)
    if ending == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    rig.store.close()


def _open(path):
    rig = Rig(LISTED, store=path, live=LIVE, start=False)
    print(json.dumps(view(rig)))


if __name__ == "__main__":
    {"write": _write, "open": _open}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
