"""The file that `emulate --write-custom` writes."""

import ast

from mininet_scripts.network.blueprint import Blueprint
from mininet_scripts.network.custom_file import custom_file
from oktopus_ryu.model.network import Instance, Network, Node


def test_a_name_stays_data_in_a_custom_file():
    service = "'''\"\"\"\nimport os; é" * 20
    blueprint = Blueprint(Network([Node("a")], [], [Instance("a", service)]))
    *_, assignment, _ = ast.parse(custom_file(blueprint)).body
    assert ast.literal_eval(assignment.value)["vnf_hosts"]["a_vnf"]["command"][-1] == service
