"""A store in etcd, which any number of controllers open. The one that is elected writes to it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from oktopus_ryu.controller.api import NotMaster, Standby
from oktopus_ryu.controller.etcd_address import EtcdAddress
from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.store.etcd.cluster import Cluster, Denied, EtcdError
from oktopus_ryu.controller.store.etcd.election import Election, now
from oktopus_ryu.controller.store.etcd.layout import EPOCH, REFUSAL, Layout, only_contents, reading
from oktopus_ryu.controller.store.etcd.term import Term, TermEnded, with_journal
from oktopus_ryu.controller.store.records import Changes, Contents
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import InputError

CALL_TIMEOUT = 2.0
_ABSTAIN = 3.0
"""Seconds that a controller leaves to the others, if it cannot use what the store holds."""
_PREPARED_FOR = 3.0
"""Seconds for which a core that was built ahead may wait, as its timers run from then."""
_GENERATIONS = 2**64
"""OpenFlow's generation ids wrap round."""
_ELECTING = Standby(None, "A master is being elected.")


class EtcdStore:
    def __init__(self, address: EtcdAddress, url: str) -> None:
        """Read the store, if etcd can be reached. `url` is where standbys send their callers."""
        self.epoch = 0
        self.standby: Standby | None = _ELECTING
        self.contents = Contents()
        self._address, self._url = address, url
        self._cluster = Cluster(address, CALL_TIMEOUT)
        self._election: Election | None = None
        self._term: Term | None = None
        self._layout = Layout({}, address)
        self._prepared: dict[str, str] | None = None
        """The values from which a core was built ahead of the election."""
        self._prepared_at = 0.0
        self._refusal: str | None = None
        self._logged: object = None
        try:
            self.contents = Layout(self._read(), address).contents
        except Denied:
            raise
        except EtcdError as error:  # It may only be starting later than we do.
            self.standby = Standby(None, str(error))

    def commit(self, changes: Changes) -> None:
        with self._as_master() as term:
            term.write(self._layout.encode(changes))
            term.wait_until_safe()

    def confirm(self, generations: Iterable[int]) -> None:
        """A switch is ahead of the epoch if etcd has been replaced, or restored from a snapshot."""
        with self._as_master() as term:
            epoch = self.epoch
            for generation in generations:
                if 0 < (generation - epoch) % _GENERATIONS < _GENERATIONS // 2:
                    epoch = (generation + 1) % _GENERATIONS
            if epoch == self.epoch:
                term.prove()
            else:
                term.write({EPOCH: str(epoch)})
                self.epoch = epoch

    def adopt_replacement(self, start_over: Callable[[Contents], None]) -> None:
        """The first call enters the election, so a controller stands only once it can serve."""
        self._election = election = self._election or Election(self._address, self._url)
        if self._term:
            return
        state = election.check_in()
        if state.term is not None:
            self._term = Term(self._cluster, election, state.term)
            with suppress(NotMaster), self._as_master() as term:
                self._take_over(term, start_over)
        elif state.trouble:
            self._stand_by(Standby(None, state.trouble), "trouble")
        elif state.master not in (None, self._url):  # Our own URL is from before a restart.
            master = printable(str(state.master))
            self._stand_by(Standby(master, f"The master is {master}."), master)
            if state.expiring and now() > self._prepared_at + _PREPARED_FOR:
                self._prepare(start_over)
        else:
            self.standby = Standby(None, self._refusal) if self._refusal else _ELECTING

    def close(self) -> None:
        if self._election:
            self._election.close()
        self._cluster.close()

    def _prepare(self, start_over: Callable[[Contents], None]) -> None:
        """Load the sessions while a dead master's lease runs out, to take over sooner."""
        self._prepared = None
        with suppress(EtcdError, InputError):
            values = self._read()
            self._load(values, start_over)
            self._prepared = only_contents(values)
        self._prepared_at = now()

    def _read(self) -> dict[str, str]:
        with reading(self._address):
            return with_journal(self._cluster.get_all())

    def _load(self, values: dict[str, str], start_over: Callable[[Contents], None]) -> None:
        self._layout = Layout(values, self._address)
        start_over(self._layout.contents)

    def _take_over(self, term: Term, start_over: Callable[[Contents], None]) -> None:
        self.standby = Standby(None, "It has been elected, and is taking over.")
        try:
            with reading(self._address):
                values = term.begin()
                epoch = (int(values.get(EPOCH, 0)) + 1) % _GENERATIONS
            prepared, self._prepared = self._prepared, None
            if prepared != only_contents(values) or now() > self._prepared_at + _PREPARED_FOR:
                self._load(values, start_over)
        except InputError as error:
            term.write({REFUSAL: str(error)})
            self._end_term(_ABSTAIN)
            if self._refusal != (refusal := f"It cannot use the store: {error}"):
                log.error("this controller cannot be master. %s", printable(refusal))
            self._refusal, self.standby = refusal, Standby(None, refusal)
            return
        term.write({EPOCH: str(epoch), REFUSAL: None})
        self.contents, self.epoch = self._layout.contents, epoch
        self.standby = self._refusal = self._logged = None

    @contextmanager
    def _as_master(self) -> Iterator[Term]:
        if self._term is None:
            raise NotMaster(self.standby or _ELECTING)
        try:
            yield self._term
        except TermEnded as cause:
            log.warning("this controller is no longer master: %s", cause)
            self._end_term()
            self.standby = Standby(None, f"It has just stopped being master: {cause}")
            raise NotMaster(self.standby) from None

    def _end_term(self, abstain: float = 0.0) -> None:
        assert self._election and self._term
        self._election.resign(self._term.number, abstain)
        self._term = None

    def _stand_by(self, standby: Standby, topic: str) -> None:
        """Log only when `topic` changes, as the causes of one outage come and go."""
        self.standby = standby
        if topic != self._logged:
            self._logged = topic
            (log.info if standby.master else log.warning)("standing by. %s", standby.why)
