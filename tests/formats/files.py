"""Writes text to a file and reads it back as a network or as requests."""

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.networks.mininet_import import find_mininet
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Instance, Link, Network, Node

_CABLES = [Link("a", "Zürich"), Link("Zürich", "New York"), Link("New York", "1"), Link("1", "a")]
LAB = Network(
    [Node("a"), Node("Zürich"), Node("New York"), Node("1", label="Washington, DC")],
    [each for link in _CABLES for each in (link, link.reversed())],
    [Instance("a", "fw", resources={"cpu": 100}), Instance("Zürich", "ids")],
)

OFFICE = """\
nodes:
  s1:
    hosts: {camera: {port: 1, ip: 10.0.0.1}, lobby: {port: 2, vlan: 10}}
    services: [fw]
  s2: {hosts: {}}
  s3: {hosts: {tv: {port: 1}}, host_port: 4}
links: [[s1, s2], [s2, s3]]
policies: [{groups: 239.1.0.0/16, chain: [fw]}]
"""

needs_mininet = pytest.mark.skipif(find_mininet() is None, reason="Mininet is not installed")


class Files:
    def __init__(self, folder):
        self.folder = folder
        self.notices = []

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def network(self, name, content, **options):
        return load_network(self.write(name, content), warn=self.notices.append, **options)

    def sessions(self, name, content, network=LAB):
        return load_sessions(self.write(name, content), network, self.notices.append)

    def faults(self, read, *arguments, **options):
        """The faults that a reading raises, without the folder."""
        with pytest.raises(InputError) as raised:
            read(*arguments, **options)
        return [fault.replace(f"{self.folder}/", "") for fault in raised.value.faults]

    def count_notices(self, words):
        """How many notices hold these words."""
        return sum(words in notice for notice in self.notices)


def parts(network):
    return network.nodes, network.links, network.instances
