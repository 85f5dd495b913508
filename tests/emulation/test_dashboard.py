"""The dashboard in a browser, over real switches that carry packets."""

import re

from mininet_scripts.waiting import wait_for
from tests.emulation.harness import running
from tests.web.browser import chromium
from tests.web.serving import square

GROUP = "232.1.1.1"


def test_create_a_session_cut_a_link_and_see_the_new_route():
    with chromium() as page, running(square()) as lab:
        page.open(lab.controller.url).request(GROUP, "a", ["c"], ["fw"])
        page.wait_for("#session-summary", "active")
        page.wait_for_hops(lab.client.session(GROUP))
        assert "a → b: class 0" in page.all("#map .hop", "data-tip")
        lab.send(GROUP, "a", "c", count=20).assert_delivered("fw")
        page.wait_for("#rules [data-key=c] summary", "20 packets")

        with lab.probes(GROUP, "a", "c") as probes:
            lab.set_link("a", "b", "down")
            page.wait_for("#events", f"{GROUP} is rerouted")
            page.wait_for_hops(lab.client.session(GROUP))
            assert "a → d: class 0" in page.all("#map .hop", "data-tip")
            assert len(page.all("#map .cable.failed")) == 1
            probes.wait_for("c")
            measured = re.compile(r"a → d: .* \d{3}[.\d]* kbit/s measured")
            wait_for(
                lambda: any(map(measured.search, page.all("[data-tip]", "data-tip"))),
                "a measured rate",
            )
        page.leave()
