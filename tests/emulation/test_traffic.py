"""Each session's `traffic`, from the counters of real switches."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.model.network import Instance
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

_IP_MTU_DISCOVER = 10
BLOCKED, GREEDY, POLICED, MODEST, FULL, DEAF, CHAINED = (f"232.1.1.{n}" for n in range(2, 9))


@pytest.fixture(scope="module")
def lab(tags, tmp_path_factory):
    """A ring, with a link of 5 Mbit/s to d and another link to e."""
    net = network("a-b b-c c-a a-d a-e")
    rules = {"rules": [{"action": "drop", "destination": BLOCKED}]}
    net = net.replace(
        links=[replace(each, capacity=5e6) if "d" in each.key else each for each in net.links],
        instances=[
            Instance("b", "fw", settings=rules),
            Instance("b", "ids"),
            Instance("b", "recorder", attach="tap", heartbeat=False),
        ],
    )
    store = f"--store={tmp_path_factory.mktemp('traffic') / 'sessions.db'}"
    with running(net, tags, store) as made:
        made.store = store
        yield made


@pytest.fixture(autouse=True)
def clean(lab):
    yield
    lab.reset()


@contextmanager
def sending(lab, address, rate, size=1250, source="a"):
    """A steady stream of `rate` bit/s, which nobody counts."""
    stop = threading.Event()

    def send():
        due = time.monotonic()
        while not stop.wait(due - time.monotonic()):
            sock.sendto(bytes(size), (address, PORT))
            due = max(due + 8 * size / rate, time.monotonic() - 0.1)

    with lab.open_socket(source, socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, 0)
        sender = threading.Thread(target=send)
        sender.start()
        try:
            yield
        finally:
            stop.set()
            sender.join()


@contextmanager
def video(lab, address):
    """ffmpeg at 1.8 Mbit/s, with a large key frame every 2 s."""
    command = (
        "ffmpeg -v error -nostdin -re -f lavfi -i testsrc2=size=480x270:rate=25 -c:v libx264 "
        "-preset ultrafast -g 50 -b:v 1700k -maxrate 1700k -bufsize 1700k -f mpegts"
    )
    target = f"udp://{address}:{PORT}?pkt_size=1316"
    process = lab.sandbox.popen(*command.split(), target, host=lab.pid("a"))
    try:
        yield
    finally:
        process.kill()
        process.wait()


def wait_until(lab, expected):
    """Each address has its state, or its state and place, at one moment."""

    def shown():
        found = {each["id"]: each["traffic"] for each in lab.client.sessions()}
        return {k: " at ".join(filter(None, found[k].values())) for k in expected}

    try:
        wait_for(lambda: shown() == expected, "the traffic")
    except TimedOut:
        pytest.fail(f"{shown()} is not {expected}:\n{lab.controller.log}")


def alarms(lab, since):
    kinds = ("traffic_lossy", "traffic_overrun")
    return [each["message"] for each in lab.client.events(since) if each["kind"] in kinds]


def test_a_healthy_network_raises_no_alarm(lab):
    group, film, since = "232.1.1.1", "232.1.1.9", lab.client.events()[-1]["id"]
    lab.client.add(session("a", "c", "ids recorder", group))
    lab.client.add(session("a", "c", "fw", BLOCKED))
    lab.client.add(session("a", "b d", "", film, 2_000_000))
    all_three = (group, BLOCKED, film)
    with sending(lab, group, 1e6, 200), sending(lab, BLOCKED, 1e6), video(lab, film):
        wait_until(lab, dict.fromkeys(all_three, "flowing"))
        lab.client.join(group, "e")
        version = lab.client.session(group)["version"]
        with faults.link_silent(lab, "b", "c"):
            wait_for(lambda: lab.client.session(group)["version"] != version, "a repair")
        with faults.switch_gone(lab, "e"):
            wait_for(lambda: faults.switch_state(lab, "e") == "disconnected", "e to go")
        lab.controller.wait_until_complete()
        lab.client.leave(group, "e")
        assert alarms(lab, since) == []

        lab.controller.kill()
        lab.controller.start(lab.store)
        lab.controller.wait_until_complete()
        wait_until(lab, dict.fromkeys(all_three, "flowing"))
    wait_until(lab, dict.fromkeys(all_three, "idle"))
    assert alarms(lab, 0) == []


def test_each_fault_is_named_with_its_place(lab):
    lab.client.add(session("a", "d", "", GREEDY))
    lab.client.add(session("a", "d", "", MODEST, 3_000_000))
    lab.client.add(session("a", "b", "", POLICED, police=True))
    lab.client.add(session("a", "e", "", FULL))
    lab.client.add(session("a", "c", "", DEAF))
    lab.client.add(session("a", "b", "ids", CHAINED))
    since, ids = lab.client.events()[-1]["id"], ("b", "ids")
    rates = {MODEST: 3e6, FULL: 1e6, DEAF: 1e6, CHAINED: 1e6}
    set_receiver = ("ip", "link", "set", lab.host_interface("c"))
    with ExitStack() as streams:
        for address, rate in rates.items():
            streams.enter_context(sending(lab, address, rate, 1472))
        wait_until(lab, dict.fromkeys(rates, "flowing"))
        lab.run(*set_receiver, "down", on="c")
        with (
            faults.link_mtu(lab, "a", "e", 1400),
            faults.small_mtu(lab, lab.host_interface(ids), 1400, on=ids),
            sending(lab, GREEDY, 10e6),
            sending(lab, POLICED, 3e6),
        ):
            expected = {
                GREEDY: "overrun at port 1 of a",
                MODEST: "lossy at link a->d",
                POLICED: "overrun at port 1 of a",
                FULL: "lossy at link a->e",
                DEAF: "lossy at port 1 of c",
                CHAINED: 'lossy at "ids" on b',
            }
            wait_until(lab, expected)
        lab.run(*set_receiver, "up", on="c")
        wait_until(lab, dict.fromkeys(rates, "flowing") | dict.fromkeys((GREEDY, POLICED), "idle"))
    assert [text for text in alarms(lab, since) if POLICED in text] == [
        f"{POLICED} exceeds its 1 Mbit/s at port 1 of a; the excess is dropped"
    ]
