"""Measured in the browser: clearance, overlap and contrast."""

import re

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.request import parse_session
from tests import studio
from tests.builders import network, session
from tests.controller.rig import Rig
from tests.render.measures import clearance, contrast, overlaps
from tests.web.serving import app_of, serving

BOXES = """return [...document.querySelectorAll(arguments[0])].map((each) => {
    const { left, top, right, bottom } = each.getBoundingClientRect();
    return [each.textContent || each.parentNode.dataset.node, left, top, right, bottom];
})"""

# The colour of each match that shows, and the first background behind it.
COLOURS = """const [selector, property] = arguments;
const shows = (each) => each.checkVisibility() && !each.closest("[aria-disabled=true], option");
const hasText = (each) => each.matches("input, select")
    || [...each.childNodes].some((child) => child.data?.trim());
const behind = (each) => {
    const colour = getComputedStyle(each).backgroundColor;
    return colour.startsWith("rgba") ? behind(each.parentElement) : colour;
};
return [...document.querySelectorAll(selector)]
    .filter((each) => shows(each) && (property === "stroke" || hasText(each)))
    .map((each) => [each.outerHTML.slice(0, 80), getComputedStyle(each)[property], behind(each)])"""


def numbers(text):
    return [float(each) for each in re.findall(r"-?[\d.]+", text)]


def points(text):
    values = numbers(text)
    return list(map(complex, values[::2], values[1::2]))


def assert_legible(page):
    nodes = [points(each)[0] for each in page.all("#map .node", "transform")]
    shapes = page.driver.execute_script(BOXES, "#map .node > :is(rect, circle)")
    radius = max(right - left for _, left, _, right, _ in shapes) / 2
    cables = [points(each) for each in page.all("#map .cable", "points")]
    assert min(clearance(cable, nodes) for cable in cables) > radius + 2
    words = page.driver.execute_script(BOXES, "#map :is(.label text, .cross-backing)")
    assert overlaps(words, shapes) == []


def test_the_cross_on_a_cut_link_is_not_hidden_by_a_node_on_its_way(page):
    rig = Rig(load_network("europe"))
    rig.net.set_link("Madrid", "Paris", False)
    rig.advance(1)
    with serving(app_of(rig)) as url:
        page.open(url).find("#map .cross")
        assert_legible(page)


def test_links_curve_round_the_nodes_of_a_full_mesh(page):
    rig = Rig(network(" ".join(f"n{a}-n{b}" for a in range(20) for b in range(a))))
    with serving(app_of(rig)) as url:
        page.open(url).find("#map .node")
        assert any(len(points(each)) > 2 for each in page.all("#map .cable", "points"))
        assert_legible(page)


@pytest.mark.parametrize(("name", "share"), [("Geant2012", 1), ("Colt", 0.5)])
def test_labels_on_a_backbone_cover_nothing(page, data, name, share):
    net = load_network(data / "zoo" / f"{name}.gml", place_services=0.25)
    source, *receivers = list(net.node_ids)[::4]
    rig = Rig(net)
    rig.api.add(session(source, " ".join(receivers), "1 3 4"))
    with serving(app_of(rig)) as url:
        page.open(url).find("#map .node")
        assert_legible(page)
        assert len(page.all("#map .name")) >= share * len(net.nodes)
        page.click("#sessions button")
        page.wait_for("#map .tag", "4: 2→3")
        assert_legible(page)


def test_both_of_the_system_s_modes_have_contrast(page, tmp_path):
    def colours(selector, part):
        found = page.driver.execute_script(COLOURS, selector, part)
        assert found, selector
        return [(html, numbers(front), numbers(back)) for html, front, back in found]

    def assert_contrast(selector, part, least):
        assert [h for h, *pair in colours(selector, part) if contrast(*pair) < least] == []

    def assert_readable():
        assert_contrast("body :not(svg *, noscript)", "color", 4.5)
        assert_contrast(".label text, .hop text, .name", "fill", 4.5)
        assert_contrast(".hop, .node, .cross, #legend .cable", "stroke", 3)

    net = load_network(studio.write(tmp_path)[0])
    rig = Rig(net)
    rig.api.add(parse_session(studio.REQUEST, net))
    rig.net.set_link("d", "e", False)
    rig.advance(1)
    with serving(app_of(rig)) as url:
        for mode in ("dark", "light"):
            page.open(url).find("#map .cross")
            before = page.all("#legend .cable", "stroke")
            page.prefer(mode)
            wait_for(lambda old=before: page.all("#legend .cable", "stroke") != old, "new colours")
            ((_, ink, paper),) = colours("#sessions-title", "color")
            assert (sum(paper) < sum(ink)) == (mode == "dark")
            assert_readable()
            page.click("#sessions button")
            page.wait_for("#receivers", "not reached")
            page.click("#new-session")
            assert_readable()
