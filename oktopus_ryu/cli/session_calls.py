"""Calls a controller for `oktopus session`, and prints its answer."""

import json
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING

from oktopus_ryu.cli.options import notice
from oktopus_ryu.formats.text import printable, some
from oktopus_ryu.model.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from oktopus_ryu.client import Client, Json


def connect(api: str, token: str | None, ca_file: Path | None) -> "Client":
    from oktopus_ryu.client import Client

    return Client(api, token, ca_file)


def print_json(document: "Json") -> None:
    print(json.dumps(document))


def print_notices(answer: "Json") -> None:
    for each in answer.get("notices", ()):
        notice(printable(each))


@contextmanager
def naming_senders(client: "Client", address: str) -> "Iterator[None]":
    """If no session has this id, but source-specific sessions have it as their group, say so."""
    from oktopus_ryu.cli.session_tables import id_of
    from oktopus_ryu.client import ApiError
    from oktopus_ryu.model.addresses import canonical

    try:
        yield
    except ApiError as error:
        group = canonical(address)
        found = client.sessions(search=group) if error.status == HTTPStatus.NOT_FOUND else []
        ids = [id_of(each) for each in found if each["address"] == group]
        if not ids or group in ids:
            raise
        raise InputError(f"{error} Name one of that group's by its id: {some(ids, 10)}.") from None


def call_and_print(
    client: "Client", address: str, call: "Callable[[Client], Json]", as_json: bool
) -> None:
    """Print the session that a call gives, or why the change was refused."""
    from oktopus_ryu.cli.session_requests import fetch_network
    from oktopus_ryu.cli.session_tables import print_session
    from oktopus_ryu.client import ApiError

    with client, naming_senders(client, address):
        try:
            answer = call(client)
        except ApiError as error:
            if error.refusal is None:
                raise
            answer = error.refusal
        print_notices(answer)
        return print_json(answer) if as_json else print_session(answer, fetch_network(client))
