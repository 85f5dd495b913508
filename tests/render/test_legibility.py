"""Measured in the SVG: links keep clear of nodes, and labels cover neither nodes nor each other."""

import random
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import pytest
from PIL import ImageFont

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.formats.route import node_title
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network, Node
from oktopus_ryu.model.session import Session
from oktopus_ryu.render.page import font_file
from oktopus_ryu.render.panel import shorten
from oktopus_ryu.render.picture import Picture
from oktopus_ryu.solver.planner import Planner
from tests.builders import network
from tests.render.measures import clearance, overlaps

SVG = "{http://www.w3.org/2000/svg}"


@cache
def font(bold):
    return ImageFont.truetype(font_file(bold), 100)


def points(element):
    if element.tag == f"{SVG}circle":
        return [complex(float(element.get("cx")), float(element.get("cy")))]
    return [complex(*map(float, pair.split(","))) for pair in element.get("points").split()]


def text_box(text):
    x, y, size = (float(text.get(key)) for key in ("x", "y", "font-size"))
    ink = font("font-weight" in text.attrib).getbbox(text.text, anchor="ms")
    return (
        text.text,
        *(at + part * size / 100 for at, part in zip((x, y, x, y), ink, strict=True)),
    )


def assert_legible(path, net):
    """Gives the share of the nodes that are named."""
    root = ElementTree.parse(path).getroot()
    shapes = [
        each
        for each in root
        if (each.get("stroke-width") == "1.2" and each.get("fill") != "none")
        or (each.tag == f"{SVG}circle" and each.get("fill") == "#1b2433")
    ]
    assert len(shapes) == len(net.nodes)
    nodes = [sum(points(shape)) / len(points(shape)) for shape in shapes]
    radius = 7.5 if len(nodes) <= 40 else 4.5
    links = [
        points(line) for line in root.iter(f"{SVG}polyline") if line.get("stroke-width") == "0.8"
    ]
    assert links
    assert min(clearance(link, nodes) for link in links) > 1.5 * radius, (
        "a square's corner included"
    )

    texts = [text_box(text) for text in root.iter(f"{SVG}text")]
    boxes = [
        ("node", p.real - radius, p.imag - radius, p.real + radius, p.imag + radius) for p in nodes
    ]
    assert overlaps(texts, boxes) == []
    _, _, width, height = map(float, root.get("viewBox").split())
    assert all(min(box[1:]) >= 0 and box[3] <= width and box[4] <= height for box in texts)
    written = {box[0] for box in texts}
    return sum(shorten(node_title(net, name)) in written for name in net.node_ids) / len(nodes)


def draw(folder, net, sessions):
    """The load map, and a map for each session."""
    plan = Planner(Ledger(net), "spt").plan(sessions)
    for i, chosen in enumerate(([], *([each.session.id] for each in plan.admitted))):
        yield from Picture(net, plan, {}, chosen).save(folder / f"{i}.svg")


def some_session(net):
    names = list(net.node_ids)
    source, *receivers = random.Random(1).sample(names, max(2, len(names) // 3))
    return Session("232.1.1.1", source, tuple(receivers), 1000, ("1", "3", "4"))


@pytest.mark.parametrize("name", ["Geant2012", "Abilene", "Uninett2010", "TataNld", "Dfn"])
def test_every_node_of_a_backbone_is_named_and_nothing_overlaps(tmp_path, name):
    net = load_network(f"topozoo/{name}", place_services=0.25)
    assert [assert_legible(path, net) for path in draw(tmp_path, net, [some_session(net)])] == [
        1,
        1,
    ]


def test_many_parallel_cables_keep_clear_too(tmp_path):
    plain = network("a-b b-c a-c")
    nodes = [Node(name, latitude=0, longitude=i) for i, name in enumerate("abc")]
    net = Network(nodes, [replace(link, index=i) for link in plain.links for i in range(12)])
    (path,) = draw(tmp_path, net, [])
    assert assert_legible(path, net) == 1


def test_colt_s_ten_requests(tmp_path, data):
    colt = data / "workloads" / "Colt"
    net = load_network(colt / "topology.graphml", colt / "10" / "nodes_services.csv")
    plan = Planner(Ledger(net), "spt").plan(load_sessions(colt / "10" / "sessions.csv", net))
    paths = Picture(net, plan, {}).save(tmp_path / "plan.svg")
    assert [assert_legible(path, net) for path in paths] == [1] * 11
    assert all(">Colt<" in path.read_text() for path in paths)
