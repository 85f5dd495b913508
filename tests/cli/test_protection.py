"""What `plan`, `rules` and `check` take and show of protection."""

import json
from pathlib import Path

import pytest

TRIANGLE = """
links:
  - {between: [a, b]}
  - {between: [b, c], cost: 2}
  - {between: [a, c]}
  - {between: [c, d]}
policies:
  - {groups: 239.0.0.0/8, protect: true}
"""
PLAN = "plan net.yaml --algorithm spt --sessions requests.csv"


@pytest.fixture
def write(oktopus):
    def write(*rows):
        Path("net.yaml").write_text(TRIANGLE)
        lines = (f"232.1.1.{i},{row}" for i, row in enumerate(rows, 1))
        header = "address,source,destinations,bandwidth,protect"
        Path("requests.csv").write_text("\n".join([header, *lines]))

    return write


def lines_of(result):
    status, out, _ = result
    assert status == 0
    return [" ".join(line.split()) for line in out.splitlines()]


def test_a_plan_says_what_protection_costs_and_what_it_leaves_out(oktopus, write):
    write("a,d,2M,yes", "a,c,1M,yes", "b,a,3M,")
    lines = lines_of(oktopus(PLAN))
    assert {
        "232.1.1.1 a 1 2 Mbit/s 2 4,000,000 1 of 2",
        "232.1.1.2 a 1 1 Mbit/s 1 1,000,000 1 of 1",
        "232.1.1.3 b 1 3 Mbit/s 1 3,000,000",
        "232.1.1.1 unprotected: c → d",
        "Protection cost 9,000,000 for spare bandwidth, 112.5% of the routing cost",
        "Extra flow entries 2 for single sessions and 1 shared, on top of 7 without protection",
        "Fully protected 1 of 2 sessions",
    } <= set(lines)
    assert not any(line.startswith("without") for line in lines)
    assert lines_of(oktopus(f"{PLAN} --detours")).count("without a → c: a → b → c") == 2
    assert json.loads(oktopus(f"{PLAN} --json")[1])["summary"]["protection_cost"] == 9e6
    assert "protected, until idle" in oktopus("check net.yaml")[1]


def test_a_plan_without_protection_says_nothing_of_it(oktopus, write):
    write("a,d,2M,no")
    _, out, err = oktopus(f"{PLAN} --detours")
    assert "protect" not in out.lower() and "--protect" in err


def test_a_long_plan_sums_up_its_unprotected_links(oktopus, write):
    write(*["a,d,1M,"] * 21)
    assert "Unprotected in 21 sessions: c → d" in lines_of(oktopus(f"{PLAN} --protect"))


def test_the_extra_entries_are_those_that_rules_prints(oktopus):
    def flows(options):
        switches = json.loads(oktopus(f"rules six-services --algorithm spt --json {options}")[1])
        return sum(len(each["flows"]) for each in switches["switches"])

    lines = lines_of(oktopus("plan six-services --algorithm spt --protect"))
    (words,) = (line.split() for line in lines if line.startswith("Extra flow entries"))
    own, shared, _ = (int(word) for word in words if word.isdigit())
    assert flows("--protect") - flows("") == own + shared > 0


def test_the_picture_shows_detours_when_asked_and_always_marks_unprotected_links(oktopus, write):
    def picture(options):
        oktopus(f"{PLAN} --picture plan.svg {options}")
        text = Path("plan.svg").read_text()
        return text.count("stroke-dasharray"), text.count(">!<"), "Protected: 1 of 2" in text

    write("a,d,2M,")
    assert picture("") == (0, 0, False)
    assert picture("--protect") == (0, 2, True), "one sign on the map, and one in the legend"
    assert picture("--protect --detours") == (2, 2, True)
