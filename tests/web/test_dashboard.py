import pytest
from selenium.webdriver import Keys

from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.request import parse_session
from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.render.colours import CLASS_COLOURS
from tests import studio
from tests.builders import network, session
from tests.controller.fake_hosts import TO_EXCLUDE, FakeHost
from tests.controller.rig import Rig
from tests.web.serving import TOKEN, app_of, campus, serving

GROUP = "232.1.1.1"
CHOSEN = f"/#session={GROUP}"


@pytest.fixture
def url(rig):
    with serving(app_of(rig)) as served:
        yield served


def test_create_change_and_remove_a_session(page, url, rig, http):
    page.open(url).wait_for("#sessions", "No sessions yet")
    page.request(GROUP, "a", ["c"], ["fw", "ids"])
    page.wait_for("#rules", "3 flows")
    page.wait_for_hops(http.get(f"/api/v1/sessions/{GROUP}").json)
    assert page.all("#map .tag") == ["source", "fw: 0→1", "ids: 1→2"]
    assert page.all(".tiles dt") == ["Routing cost", "Lower bound"]
    assert page.all(".tiles dd")[0] == "2 M"
    page.wait_for("#legend", "after “ids”")

    page.select("#join-node", "e")
    page.click("#join button")
    page.wait_for("#receivers", "e")
    page.wait_for("body", "No route that keeps the installed branches could cost less")
    page.click("[aria-label='Remove c']")
    wait_for(lambda: page.all("#receivers li", "data-key") == ["e"], "c to leave")
    assert rig.net.trace("a", GROUP) == {"e": [("fw", "ids")]}

    page.click("#remove-session")
    page.click("#confirm-remove")
    page.wait_for("#sessions", "No sessions yet")
    assert not rig.tables()


def test_a_refusal_is_explained_and_the_form_is_kept(page, url, rig):
    page.open(url).request(GROUP, "a", ["c"], ["fw"], "1Gbps")
    page.wait_for("#request-problem", "Refused")
    (event,) = rig.events("refused")
    assert event.endswith(page.all("#request-problem p")[0])
    page.type("[name=bandwidth]", "fast")
    page.click("#create")
    page.wait_for("#request-problem", '"fast"')
    page.type("[name=bandwidth]", "1Mbps" + Keys.ENTER)
    page.wait_for("#session-address", GROUP)


def test_failures_and_repairs_show_live(page, url, rig, http):
    rig.api.add(session("a", "c e", "fw"))
    page.open(url + CHOSEN).wait_for("#status", "ready")
    rig.net.set_link("b", "c", False)
    rig.net.set_link("e", "c", False)
    rig.net.set_vnf("b", "ids", False)
    rig.advance(4)
    page.wait_for("#map .tag", "✕ ids")
    page.wait_for("#receivers", "c (not reached)")
    page.wait_for_hops(http.get(f"/api/v1/sessions/{GROUP}").json)
    page.wait_for("#sessions", "degraded")
    wait_for(lambda: len(page.all("#map .cable.failed")) == 2, "two failed cables")
    page.wait_for("#events", "is active")
    page.click("#alerts-only")
    page.wait_for("#events", "is degraded")
    assert "is active" not in page.all("#events")[0]

    page.click("#close-session")
    page.wait_for("#network-details", "ids on b✕ down")
    rig.vnf_counters["b", "fw"] = {"passed": 1234}
    rig.advance(1)
    page.click("#map [data-node=b]")
    page.wait_for("#network-details", "passed1,234")


def test_repeated_crossings_lie_side_by_side_and_bear_their_class(page):
    rig = Rig(network("a-b", {"a": "ids", "b": "fw"}))
    rig.api.add(session("a", "b", "fw ids"))
    with serving(app_of(rig)) as url:
        page.open(url + CHOSEN).find("#map .hop")
        assert page.all("#map .hop text") == ["0", "1", "2"]
        assert len(set(page.all("#map .hop", "stroke"))) == 3
        first, second, third = (
            float(p.split()[1]) for p in page.all("#map .hop polyline", "points")
        )
        assert min(second - first, third - second) > 5


def test_the_token_is_asked_for_until_it_is_right(page, rig):
    with serving(app_of(rig, TOKEN)) as url:
        page.open(url).type("[name=token]", "wrong" + Keys.ENTER)
        page.wait_for("#token-problem", "did not accept")
        page.type("[name=token]", TOKEN + Keys.ENTER)
        page.wait_for("#status", "ready")
        page.driver.refresh()
        page.wait_for("#status", "ready")


def test_a_lost_controller_and_an_empty_one_in_its_place(page, rig):
    rig.api.add(session("a", "c"))
    with serving(app_of(rig)) as url:
        page.open(url + CHOSEN).wait_for("#events", GROUP)
    assert "does not answer" in page.find("#lost").text
    assert len(page.all("#map .node")) == 5
    with serving(app_of(Rig(Network())), int(url.rpartition(":")[2])):
        assert "No switch has connected" in page.find("#empty").text
        assert page.all("#lost", "hidden") == [""]
        assert not page.all("#map .node")
        assert GROUP not in page.all("#events")[0]


def test_names_are_always_text(page):
    a, b, service = "<img src=x onerror=f()>", "__proto__", '"><b>fw/x</b>'
    link = Link(a, b)
    net = Network([Node(a), Node(b)], [link, link.reversed()], [Instance(a, service)], "<b>n</b>")
    with serving(app_of(Rig(net))) as url:
        page.open(url).wait_for("#network-details", service)
        page.request(GROUP, a, [b], [service])
        page.wait_for("#rules", a)
        assert sorted(page.all("#map .name")) == [a, b]
        assert page.all("#network-name") == ["<b>n</b>"]
        assert not page.all("b, img:not(header *)")


def test_a_long_list_is_paged_and_searched(page, url, rig):
    for i in range(30):
        rig.api.add(session("a", "b", address=f"232.1.1.{i}", bandwidth=1000))
    page.open(url).wait_for("#page", "25 of 30")
    page.click("#next")
    page.wait_for("#page", "30 of 30")
    assert len(page.all("#sessions button")) == 5
    page.type("#search", "1.1.17")
    wait_for(lambda: page.all("#sessions strong") == ["232.1.1.17"], "one match")


def test_the_keyboard_is_enough_and_keeps_its_place(page, url, rig):
    rig.api.add(session("a", "c"))
    rig.api.add(session("a", "e", address="232.1.1.2"))
    page.open(url).wait_for("#page", "of 2")
    page.press(Keys.TAB * 4, Keys.DOWN, Keys.ENTER)
    page.wait_for("#session-address", "232.1.1.2")
    rig.api.remove(GROUP)
    page.wait_for("#page", "of 1")
    assert page.all(":focus", "value") == ["232.1.1.2"]

    page.press(Keys.TAB * 3)
    fitted = page.all("#map .node", "transform")
    page.press("+")
    wait_for(lambda: page.all("#map .node", "transform") != fitted, "the map to zoom")

    page.find("#new-session").send_keys(Keys.ENTER)
    page.press(Keys.TAB, "a", Keys.TAB, "b", Keys.TAB * 4, Keys.ENTER)
    page.wait_for("#page", "of 2")


def test_a_session_between_hosts_and_ports(page):
    rig, _ = campus()
    channel = "fd00::1,ff3e::1"
    with serving(app_of(rig)) as url:
        page.open(url).wait_for("#counts", "Hosts4")
        page.request("ff3e::1", "camera", ["lobby", "s3:2", "10.0.0.3"], [], sender="fd00::1")
        page.wait_for("#session-address", channel)
        assert rig.api.session(channel).session.pull
        assert page.all("#receivers li", "data-key") == ["10.0.0.3", "lobby", "s3:2"]
        assert page.all("#receivers .hint") == ["s3:3", "s2:2 VLAN 10"]
        assert page.all("#map .counter") == ["1", "2"]

        page.select("#join-node", " ")
        page.type("#join input", "fd00::2" + Keys.ENTER)
        page.wait_for("#receivers", "fd00::2s3:4")
        page.click("[aria-label='Remove s3:2']")
        page.click("#map [data-node=s2]")
        assert page.all("#join-node", "value") == ["camera"]
        wait_for(lambda: len(page.all("#receivers li")) == 3, "s3:2 to leave")
        assert set(rig.net.trace("s2", "ff3e::1", 1, "fd00::1")) == {"s2:2.10", "s3:3", "s3:4"}
        rig.net.set_link("s1", "s3", False)
        rig.advance(1)
        page.wait_for("#map .tag", "✕ 2 not reached")


def test_two_senders_of_one_group_are_told_apart(page):
    rig, hosts = campus()
    hosts["10.0.0.3"].report(TO_EXCLUDE, "239.1.1.1")
    hosts["10.0.0.1"].send_udp("239.1.1.1")
    hosts["10.0.0.2"].send_udp("239.1.1.1")
    with serving(app_of(rig)) as url:
        page.open(url).click("#sessions [value='10.0.0.2,239.1.1.1']")
        page.wait_for("#session-summary", "a policy")
        assert page.all("#sessions button", "aria-current") == ["false", "true"]
        assert page.all("#receivers li") == ["s3:3IGMP"]
        page.click("#remove-session")
        page.click("#confirm-remove")
        wait_for(lambda: page.all("#sessions strong") == ["10.0.0.1,239.1.1.1"], "one to remain")


def test_many_hosts_are_cut_short_and_searched(page):
    rig, _ = campus()
    for i in range(30):
        FakeHost(rig, "s3", 2, f"10.0.1.{i}").arp("10.0.0.99")
    with serving(app_of(rig)) as url:
        page.open(url).wait_for("#host-list", "and 26 more")
        assert page.all("#map .counter") == ["3", "32"]
        page.type("#host-search", "10.0.1.17")
        assert page.all("#host-list td") == ["10.0.1.1702:00:0a:00:01:11", "s3:2"]
        page.click("#map [data-node=s2]")
        assert page.all("#host-list td + td") == ["cameras2:1", "lobbys2:2 VLAN 10"]


def test_branches_rates_and_alerts_show_and_can_be_changed(page, tmp_path):
    net = load_network(studio.write(tmp_path)[0])
    rig = Rig(net)
    rig.api.add(parse_session(studio.REQUEST, net))
    with serving(app_of(rig)) as url:
        page.open(url).wait_for("#network-details", "fw on b proxy, ports 4→5")
        page.click("#sessions button")
        page.wait_for("#legend", "after “ads” on class 2 · 6 Mbit/s")
        assert {"ads: 2→4", "watermark: 3→5", "branch 3"} <= set(page.all("#map .tag"))
        assert "d → e: class 5, 1 Mbit/s" in page.all("#map .hop", "data-tip")
        fills = [page.all(f"#map [data-node={node}]", "fill")[0] for node in "cfge"]
        assert fills == list(CLASS_COLOURS[2:6])

        page.select("#join-node", "d")
        page.select("#join-branch", "1")
        page.click("#join button")
        page.wait_for("#receivers [data-key=d]", "branch 1")

        page.click("#change-session")
        assert page.all("#change [name=chain]", "value") == ["ids, fw @ 6Mbps"]
        page.type("#change [name=bandwidth]", "1000G" + Keys.ENTER)
        page.wait_for("#change-problem", "Refused")
        page.type("#change [name=bandwidth]", "9M")
        page.type("#change [name=chain]", "ids, fw @ 5Mbps" + Keys.ENTER)
        page.wait_for("#session-summary", "9 Mbit/sChainids → fw @ 5 Mbit/s")

        rig.api.alert(GROUP)
        page.wait_for("#sessions", "under alert")
        page.wait_for("#legend", "after “ads” on class 3 · 9 Mbit/s")
        assert page.all("#map [data-node=g]", "fill") == [CLASS_COLOURS[5]]


def test_a_link_that_loses_full_frames_is_named(page, url, rig):
    rig.api.add(session("a", "c"))
    rig.net.mtus[rig.net.ends("b", "c")[0]] = 1400
    rig.advance(6)
    page.open(url + CHOSEN).wait_for("#session-summary .problem", "b->c has an MTU of 1,400")
    page.click("#close-session")
    page.select("#node", "b")
    page.wait_for("#network-details .problem", "Raise the MTU to 1,504")
    page.wait_for("#network-details table", "1,600")


def test_protection_is_asked_for_shown_and_given_up(page):
    rig = Rig(network("a-b b-c a-c c-d"))
    with serving(app_of(rig)) as url:
        page.open(url).request(GROUP, "a", ["d"], [], protect=True)
        page.wait_for("#session-summary", "Protected1 of 2 linksUnprotectedc → d")
        assert page.all("#map .unprotected", "data-tip") == ["c → d: unprotected"]
        assert not page.all(".detour")
        page.click("#show-detours")
        assert page.all("#map .detour", "data-tip") == ["Without a → c: a → b → c"]
        assert {"detour", "!unprotected"} <= set(page.all("#legend li"))

        page.click("#close-session")
        page.wait_for("#network-details", "a → b1 Mbit/s1 M spare")
        page.click("#sessions button")
        page.click("#change-session")
        page.click("#change [name=protect]")
        page.click("#apply-change")
        wait_for(lambda: not page.all(".detour, .unprotected"), "the marks to go")
        assert not rig.api.session(GROUP).graph.detours


def test_lost_packets_show_with_their_place(page, url, rig, http):
    rig.api.add(session("a", "c", "fw"))
    page.open(url + CHOSEN).wait_for("#sessions", "idle")
    rig.lose("b", rig.net.wiring.link_ports["b", "c", 0])
    rig.stream(5, GROUP)
    page.wait_for("#sessions", "lossy at link b->c")
    page.wait_for("#session-summary", "lossy at link b->c")
    page.wait_for("#counts", "Lossy1")
    wait_for(lambda: "b → c: loses packets" in page.all("#map g", "data-tip"), "the link's band")
    assert 'oktopus_session_traffic{state="lossy"} 1.0' in http.get("/metrics").text

    rig.lose(None, None)
    rig.net.switches["c"].set_port(1, False)
    rig.stream(5, GROUP)
    page.wait_for("#map .tag", "lossy at port 1 of c")
    page.find("#state").send_keys("flowing")
    page.wait_for("#sessions", "No session matches")
