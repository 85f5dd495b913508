"""The client with several addresses, whose controllers change roles under it."""

import threading
from contextlib import ExitStack

import pytest
from werkzeug import Response

from oktopus_ryu import client as client_module
from oktopus_ryu.client import ApiError, Client, Unreachable
from oktopus_ryu.web.responses import json_response, problem_response
from tests.controller.rig import Rig
from tests.web.serving import app_of, request, serving, square

GROUP = "232.1.1.1"


class Pair:
    """Two addresses for one core, of which only the master's lets requests through."""

    def __init__(self, cleanup):
        self.master, self.inner, self.changes = 1, app_of(Rig(square())), []
        self.after_change = lambda: None
        self.urls = [cleanup.enter_context(serving(self._app(i))) for i in range(2)]

    def _app(self, number):
        def app(environ, start_response):
            response = problem_response(503, "standby", "this controller is a standby.")
            if self.master == number and environ["REQUEST_METHOD"] != "GET":
                self.changes.append(number)
                answer = Response.from_app(self.inner, environ, buffered=True)
                self.after_change()
                response = answer if self.master == number else response
            elif self.master == number:
                response = self.inner
            elif environ["PATH_INFO"] == "/healthz":
                response = json_response({"alive": True, "role": "standby"})
            return response(environ, start_response)

        return app

    def swap_during_next_change(self, then=lambda: None):
        def swap():
            self.master, self.after_change = 1 - self.master, lambda: None
            then()

        self.after_change = swap


@pytest.fixture
def pair():
    with ExitStack() as cleanup:
        yield Pair(cleanup)


def test_changes_that_were_made_but_not_answered_succeed_when_repeated(pair, dead_address):
    with Client([dead_address, *pair.urls]) as client:
        pair.swap_during_next_change()
        assert client.add(request(destinations=["b", "c"]))["state"] == "active"
        pair.swap_during_next_change()
        assert client.leave(GROUP, "b")["destinations"] == ["c"]
        pair.swap_during_next_change()
        assert client.remove(GROUP) is None
        assert pair.changes == [1, 0, 0, 1, 1, 0]
        with pytest.raises(ApiError, match="there is no session"):
            client.remove(GROUP)
        pair.master = 1
        assert (client.health()["role"], client.url) == ("master", pair.urls[1])


def test_a_master_that_hangs_is_left_once_there_is_another(pair):
    answered = threading.Event()
    pair.swap_during_next_change(then=answered.wait)
    try:
        with Client(",".join(pair.urls)) as client:
            assert client.add(request())["state"] == "active"
    finally:
        answered.set()


def test_an_election_is_waited_for_but_not_for_ever(pair, monkeypatch):
    pair.master = None
    with monkeypatch.context() as patch, Client(pair.urls) as client:
        patch.setattr(client_module, "sleep", lambda _: setattr(pair, "master", 0))
        assert client.sessions() == []
    pair.master = None
    monkeypatch.setattr(client_module, "_ELECTION_WAIT", 0.3)
    with Client(pair.urls) as client, pytest.raises(ApiError, match="standby") as raised:
        client.sessions()
    assert raised.value.status == 503


def test_if_none_answers_each_is_named(dead_address):
    with (
        Client(f"{dead_address}, {dead_address}/b") as client,
        pytest.raises(Unreachable) as raised,
    ):
        client.sessions()
    assert f"{dead_address}: " in str(raised.value) and f"{dead_address}/b: " in str(raised.value)
