"""A session with rates, three branches and on_alert, on a tree, so that it has only one graph."""

import yaml

NETWORK = """\
nodes:
  a: {hosts: [camera]}
  b:
    services:
      fw: {engine: nftables, port: 4, return_port: 5}
      ids: {attach: tap}
      scrubber: {}
  c: {services: {transcoder: {engine: ffmpeg}}, hosts: [tv, phone]}
  d: {services: [watermark]}
  e: {}
  f: {}
  g: {services: [ads]}
links: [[a, b], [b, c], [c, d], [d, e], [c, f], [b, g]]
"""

REQUESTS = """\
address: 232.1.1.1
source: camera
destinations: [tv]
bandwidth: 8Mbps
chain: [ids, {service: fw, bandwidth: 6Mbps}]
branches:
  - {chain: [{service: transcoder, bandwidth: 1Mbps}], destinations: [phone, f]}
  - {chain: [ads], destinations: [g]}
  - {chain: [{service: transcoder, bandwidth: 1Mbps}, watermark], destinations: [e]}
on_alert: {service: ids, chain: [ids, scrubber, fw], hold: 30s}
"""

REQUEST = yaml.safe_load(REQUESTS)
GROUP = REQUEST["address"]
COST = 23_000_000
"""8 Mbit/s on a-b; 6 on b-c and b-g; 1 on c-d, c-f and d-e."""


def write(folder):
    """Gives the network's file and the requests'."""
    paths = folder / "studio.yaml", folder / "requests.yaml"
    for path, text in zip(paths, (NETWORK, REQUESTS), strict=True):
        path.write_text(text)
    return paths
