"""Builds a controller from its settings."""

import gc
import socket
from functools import partial
from pathlib import Path

from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.runner import Runner, clock
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.controller.store import sqlite
from oktopus_ryu.controller.store.etcd.store import EtcdStore
from oktopus_ryu.controller.store.interface import Store
from oktopus_ryu.controller.store.records import Contents
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.plugins import load_plugins

_EXACT_TIME_LIMIT = 2.0
"""One solve cannot be cut into slices, and switches give up on a controller after a few seconds."""


def build(settings: Settings) -> Runner:
    """Its core comes with the stored sessions and with its solver compiled."""
    network = _load_network(settings)
    load_plugins(settings.plugin)
    limits = {"time_limit": _EXACT_TIME_LIMIT} if settings.algorithm.lower() == "opt" else {}
    make_planner = partial(
        Planner,
        algorithm=settings.algorithm,
        settings={**limits, **settings.algorithm_settings},
        admission=settings.admission,
        forecast=settings.forecast,
    )
    store = _open_store(settings)

    def make_core(stored: Contents | None) -> Core:
        return Core(network, settings, make_planner, stored, clock())

    core = make_core(store.contents if store else None)
    core.paths.planner.warm_up()
    if store and store.standby:  # Its sessions fit the network. It reads them anew when elected.
        core = make_core(None)
    elif store:
        log.info("%s holds %s", settings.store, counted(len(core.session_table), "session"))
    else:
        log.info("no store is set, so the sessions end when the controller restarts")
    _tune_garbage_collector()
    return Runner(core, store, make_core)


def _open_store(settings: Settings) -> Store | None:
    if address := settings.etcd():
        api = SocketAddress.parse(settings.api, "the API address")
        if api.host in ("0.0.0.0", "::"):
            api = api._replace(host=socket.gethostname())
        return EtcdStore(address, f"{'https' if settings.api_cert else 'http'}://{api}")
    return sqlite.Store(Path(settings.store)) if settings.store else None


def _load_network(settings: Settings) -> Network:
    if settings.network is None and settings.topo is None and settings.custom is None:
        if settings.services or settings.place_services:
            raise InputError("services need a network to stand on. Give NETWORK or --topo too.")
        log.info("no network file is set, so there are no services and every default applies")
        return Network()
    services = Path(settings.services) if settings.services else None
    return load_network(
        settings.network,
        services,
        settings.place_services,
        settings.seed,
        log.warning,
        settings.topo,
        settings.custom,
    )


def _tune_garbage_collector() -> None:
    """Make full collections rare. Each walks Numba and every entry, and holds up all repairs."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 100)
