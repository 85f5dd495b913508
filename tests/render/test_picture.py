from dataclasses import replace
from xml.etree import ElementTree

import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread
from pypdf import PdfReader

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.plan import plan_endpoints
from oktopus_ryu.formats.requests.request import parse_session
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.render.colours import CLASS_COLOURS, LOAD_COLOURS
from oktopus_ryu.render.picture import Picture
from oktopus_ryu.solver.planner import Planner
from tests import studio
from tests.builders import network, session

SVG = "{http://www.w3.org/2000/svg}"
DETOUR = network("a-b b-c b-d", {"d": "fw"}, capacity=20e6)


def save_picture(net, plan, path, *chosen):
    return Picture(net, plan, plan_endpoints(plan, net), *chosen).save(path)


def draw(path, net, *sessions):
    save_picture(net, Planner(Ledger(net), "spt").plan(sessions), path)
    return path


def texts(path):
    return {text.text: text for text in ElementTree.parse(path).iter(f"{SVG}text")}


def test_a_session_is_drawn_with_its_classes_services_and_cost(tmp_path):
    path = draw(tmp_path / "plan.svg", DETOUR, session("a", "c", "fw"))
    assert {"232.1.1.1", "source", "fw: 0→1", "1: after “fw”", *"abcd"} <= texts(path).keys()
    assert any("Routing cost 4,000,000" in text for text in texts(path))
    assert [colour in path.read_text() for colour in CLASS_COLOURS[:3]] == [True, True, False]
    numbers = [t for t in ElementTree.parse(path).iter(f"{SVG}text") if t.text in ("0", "1")]
    assert len({(number.get("x"), number.get("y")) for number in numbers}) == 4


def test_a_bound_claims_only_what_is_proven(tmp_path):
    planner, request = Planner(Ledger(DETOUR)), session("a", "c d")
    plan = Planner(Ledger(DETOUR), "opt").plan([request])
    joined = planner.extend(request, planner.route(session("a", "c")).graph)
    for outcome, routes in (
        (plan.outcomes[0], "route"),
        (planner.route(request), "route"),
        (joined, "route that keeps the installed branches"),
    ):
        [path] = save_picture(DETOUR, replace(plan, outcomes=(outcome,)), tmp_path / "plan.svg")
        assert f"No {routes} could cost less than 3,000,000." in texts(path)


def test_many_sessions_give_an_overview_and_the_first_few(tmp_path):
    sessions = [session("a", "c", address=f"232.1.1.{i}") for i in range(21)]
    path = draw(tmp_path / "plan.svg", DETOUR, *sessions)
    assert any("20 of 21 admitted by spt, 11 drawn" in text for text in texts(path))
    assert sum(text.startswith("232.") for text in texts(path)) == 11
    assert path.read_text().count(LOAD_COLOURS[4]) == 3, "the legend, and two full links"


def test_names_are_text_in_every_format(tmp_path):
    names = ["<script>x</script>", r"$\frac{$", "東京&", "a$b$c"]
    net = network(" ".join(f"hub-{name}" for name in names), {"hub": "$_$"})
    request = session("hub", " ".join(names), "$_$", address="</text>$^$")
    assert {*names, "</text>$^$"} <= texts(draw(tmp_path / "plan.svg", net, request)).keys()
    pixels = imread(draw(tmp_path / "plan.PNG", net, request))
    assert pixels.min() < 0.2 < 0.9 < pixels.mean()
    (page,) = PdfReader(draw(tmp_path / "plan.pdf", net, request)).pages
    assert all(name in page.extract_text() for name in names if name.isascii())


@pytest.mark.parametrize("suffix", ["svg", "png", "pdf"])
def test_the_same_plan_gives_the_same_file(tmp_path, suffix):
    one, two = (draw(tmp_path / f"{i}.{suffix}", DETOUR, session("a", "c")) for i in (1, 2))
    assert one.read_bytes() == two.read_bytes()


def test_an_empty_network(tmp_path):
    assert any("0 of 0" in text for text in texts(draw(tmp_path / "plan.svg", Network())))


@pytest.mark.parametrize(("name", "cause"), [("plan.doc", ".png or .pdf"), ("no/p.svg", "No such")])
def test_a_bad_file_name_is_explained(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        draw(tmp_path / name, DETOUR)
    assert not list(tmp_path.iterdir())


def test_branches_follow_the_tree_of_stages(tmp_path):
    net = load_network(studio.write(tmp_path)[0])
    plan = Planner(Ledger(net)).plan([parse_session(studio.REQUEST, net)])
    save_picture(net, plan, tmp_path / "plan.svg")
    drawn = texts(tmp_path / "plan.svg").keys()
    assert {"ads: 2→4", "watermark: 3→5", "to tv", "branch 1 to phone", "branch 3"} <= drawn
    assert {"3: after “transcoder” · 1 Mbit/s", "4: after “ads” on class 2 · 6 Mbit/s"} <= drawn
    assert any("Receivers (filled): 5" in text for text in drawn)


def test_the_overview_counts_each_link_at_the_rate_on_it(tmp_path):
    shrunk = session("d", "c", "fw", bandwidth=20_000_000, rates=(1_000_000,))
    plan = Planner(Ledger(DETOUR)).plan([shrunk, session("a", "b", address="other")])
    save_picture(DETOUR, plan, tmp_path / "plan.svg")
    assert len(plan.admitted) == 2
    assert (tmp_path / "plan.svg").read_text().count(LOAD_COLOURS[4]) == 1, "only the legend"


def test_a_png_has_each_shape_where_the_svg_has_it(tmp_path):
    svg, png = (
        draw(tmp_path / name, DETOUR, session("a", "c", "fw")) for name in ("p.svg", "p.png")
    )
    root, pixels = ElementTree.parse(svg).getroot(), imread(png)
    scale = pixels.shape[1] / float(root.get("viewBox").split()[2])
    (receiver,) = (c for c in root.iter(f"{SVG}circle") if c.get("fill") == CLASS_COLOURS[1])
    row, column = (round(float(receiver.get(axis)) * scale) for axis in ("cy", "cx"))
    assert to_hex(pixels[row, column]) == CLASS_COLOURS[1]


def test_maps_too_large_for_one_sheet_get_a_file_each(tmp_path):
    ring = network(" ".join(f"{i}-{(i + 1) % 200}" for i in range(200)))
    ids = ["232.1.1.1", "../up", "Tv", "tV"]
    plan = Planner(Ledger(ring), "spt").plan([session("0", "3", address=each) for each in ids])
    paths = save_picture(ring, plan, tmp_path / "plan.svg")
    assert sorted(paths) == sorted(tmp_path.iterdir())
    words = ["", "-232.1.1.1", "-.._up", "-Tv", "-tV_3"]
    assert [path.name for path in paths] == [f"plan{word}.svg" for word in words]
    assert "Reserved:" in texts(paths[0])
    assert all(each in texts(path) for each, path in zip(ids, paths[1:], strict=True))


def test_a_host_that_a_controller_has_not_found_is_left_out(tmp_path):
    plan = Planner(Ledger(DETOUR), "spt").plan([session("a", "c")])
    learnt = replace(plan.admitted[0], session=session("10.0.0.1", "10.0.0.2 10.0.0.3"))
    found = {"10.0.0.1": Endpoint("a", 1), "10.0.0.2": Endpoint("c", 1)}
    Picture(DETOUR, replace(plan, outcomes=(learnt,)), found).save(tmp_path / "p.svg")
    assert {"source: 10.0.0.1", "to 10.0.0.2"} <= texts(tmp_path / "p.svg").keys()
