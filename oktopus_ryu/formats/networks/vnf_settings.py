"""Checks that an emulation could run each instance, with the settings that a network gives it."""

from collections.abc import Iterable, Iterator

from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.network import Instance
from vnf_stubs.engines import create_engine
from vnf_stubs.settings import SettingsError


def setting_faults(instances: Iterable[Instance]) -> Iterator[str]:
    """This loads the instances' plugins, if the user has allowed them."""
    for instance in instances:
        node, service, engine = shown(instance.node), shown(instance.service), instance.engine
        try:
            create_engine(engine, instance.service, instance.settings)
        except SettingsError as error:
            yield f"node {node}, {error}"
        place = f"node {node}, service {service}: engine {engine}"
        if instance.heartbeat and engine in ("nftables", "ffmpeg"):
            yield f"{place} sends no heartbeats. Leave heartbeat out."
        if engine == "ffmpeg" and not instance.rewrites_source:
            yield f"{place} sends from its own address. Leave rewrites_source out."
