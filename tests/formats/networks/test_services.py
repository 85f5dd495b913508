import pytest

from oktopus_ryu.model.network import Instance

NETWORK = "nodes: {1: , b: {label: Bern}, c: {host_port: 5}}\nlinks: [[1, b], [b, c]]"
TYPED = "VNFs\r\nService;CPU;Node;Capacity\r\nfw;4;Bern;2,5G\r\nfw;;1;\r\n ids ;;1;\r\n;;c;\r\n"
EXPECTED = (Instance("1", "fw"), Instance("1", "ids"), Instance("b", "fw", 2.5e9, {"cpu": 4}))


def load(files, name, content, network=NETWORK):
    return files.network("n.yaml", network, services=files.write(name, content)).instances


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.csv", 'node_id,lat,lon,services_names,capacity,cpu\n1,0,0,"fw,ids",,\nb,,,fw,2.5G,4\n'),
        (
            "s.csv",
            TYPED.encode("utf-16"),
        ),
        ("s.yaml", "1: [fw, ids]\nb: {fw: {capacity: 2.5G, cpu: 4}}\nc:"),
        ("s.yaml", "services:\n  1: fw, ids\n  b:\n  - fw: {capacity: 2.5G, cpu: 4}"),
        (
            "s.yaml",
            "nodes: {1: {services: [fw, ids]}, b: {services: {fw: {capacity: 2.5G, cpu: 4}}}}",
        ),
    ],
)
def test_forms_of_a_services_file(files, name, content):
    assert load(files, name, content) == EXPECTED
    assert not files.notices


def test_a_services_file_adds_and_replaces(files):
    network = "nodes: {a: {services: {fw: {cpu: 1}, nat: }}}"
    found = load(files, "s.yaml", "a: [fw, ids]", network)
    assert found == (Instance("a", "fw"), Instance("a", "nat"), Instance("a", "ids"))


def test_all_faults_come_together(files):
    text = 'node,services,capacity\nBerne,fw,\nb,"fw,ids",0\nc,fw,\nc,fw,\n,fw,\n'
    assert files.faults(load, files, "s.csv", text) == [
        's.csv, line 2: node "Berne" is not a node of the network. Did you mean "Bern"?',
        's.csv, line 3: capacity "0" must be above zero.',
        's.csv, line 5: node "c" has service "fw" twice.',
        's.csv, line 6: node "" is empty.',
    ]


def test_a_port_that_the_network_has_taken(files):
    [fault] = files.faults(load, files, "s.yaml", "c: {fw: {port: 5}}")
    assert fault == 's.yaml: node "c": port 5 is given to both its hosts and service "fw".'
