"""Checks that the bundled VNFs would start with the settings that a network gives them."""

from collections.abc import Iterable, Iterator

from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.network import Instance
from vnf_stubs.catalog import create
from vnf_stubs.settings import SettingsError


def setting_faults(instances: Iterable[Instance]) -> Iterator[str]:
    """This loads the instances' plugins, if the user has allowed them."""
    for instance in instances:
        if instance.engine != "python":
            continue
        try:
            create(instance.service, instance.settings)
        except SettingsError as error:
            yield f"node {shown(instance.node)}, {error}"
