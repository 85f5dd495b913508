"""How a store's contents are laid out as keys, under /oktopus/NAME/.

    sessions/ID   the session's place in the order, a space, and its record
    cabling       as in SQLite
    schema        the version of the records
    epoch         the generation id of the latest master
    refusal       why the latest controller to be elected could not use the contents

election.py and term.py have the keys `master`, `serial` and `journal/N`.
"""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from oktopus_ryu.controller.store import encoding
from oktopus_ryu.controller.store.records import Changes, Contents
from oktopus_ryu.model.errors import InputError

EPOCH, REFUSAL = "epoch", "refusal"
_SESSIONS, _CABLING, _SCHEMA = "sessions/", "cabling", "schema"


class Layout:
    """Decodes a store's values, and from then on encodes the changes to them."""

    def __init__(self, values: Mapping[str, str], name: object) -> None:
        with reading(name):
            encoding.check_schema(int(values.get(_SCHEMA, 0)), name)
            rows = sorted(
                (int(place), record)
                for key, value in values.items()
                if key.startswith(_SESSIONS)
                for place, record in [value.split(" ", 1)]
            )
            sessions = [encoding.decode_session(record) for _, record in rows]
            self.contents = Contents(sessions)
            if _CABLING in values:
                self.contents = Contents(sessions, encoding.decode_cabling(values[_CABLING]))
        self._places = {s.session.id: place for s, (place, _) in zip(sessions, rows, strict=True)}
        self._new_places = itertools.count(max(self._places.values(), default=0) + 1)

    def encode(self, changes: Changes) -> dict[str, str | None]:
        writes: dict[str, str | None] = {}
        for session_id, stored in changes.sessions.items():
            if stored is None:
                self._places.pop(session_id, None)
                writes[_SESSIONS + session_id] = None
            else:
                place = self._places.setdefault(session_id, next(self._new_places))
                writes[_SESSIONS + session_id] = f"{place} {encoding.encode_session(stored)}"
        if changes.cabling:
            writes[_CABLING] = encoding.encode_cabling(changes.cabling)
        return writes and writes | {_SCHEMA: str(encoding.SCHEMA_VERSION)}


def is_written(values: Mapping[str, str]) -> bool:
    return _SCHEMA in values or EPOCH in values


def only_contents(values: Mapping[str, str]) -> dict[str, str]:
    return {k: v for k, v in values.items() if k in (_CABLING, _SCHEMA) or k.startswith(_SESSIONS)}


@contextmanager
def reading(name: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except encoding.DAMAGE as error:
        raise encoding.damaged(name, error) from None
