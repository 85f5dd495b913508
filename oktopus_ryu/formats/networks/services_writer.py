"""Writes a services file, in the format that its name asks for."""

import json
from pathlib import Path
from typing import Any

import yaml

from oktopus_ryu.formats.networks.native import instance_to_json
from oktopus_ryu.formats.networks.policies import policy_to_json
from oktopus_ryu.formats.output import csv_text
from oktopus_ryu.formats.parsing.documents import PlainScalar, json_value
from oktopus_ryu.formats.parsing.names import split_names
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network

_ByNode = dict[str, dict[str, dict[str, Any]]]
"""The attributes of each service on each node."""

_WIDTH = 100


def services_text(path: Path, network: Network, own: Network) -> str:
    """The file that turns `own`, as read without one, into `network`. It lists every instance.

    Raises InputError if the format cannot hold them.
    """
    by_node: _ByNode = {node: {} for node in network.node_ids}
    for instance in network.instances:
        attributes = instance_to_json(instance)
        if "capacity" in attributes:
            attributes["capacity"] = round(instance.capacity)
        by_node[instance.node][instance.service] = attributes
    for node, service in own.instance_ids:
        by_node[node].setdefault(service, {"remove": True})
    by_node = {node: services for node, services in by_node.items() if services}

    suffix = path.suffix.lower()
    if suffix == ".csv":
        if network.policies != own.policies:
            raise InputError(f"{path}: CSV cannot hold the policies. Name a .yaml file.")
        return _csv(path, by_node)
    document: dict[str, Any] = {node: _entry(services) for node, services in by_node.items()}
    if network.policies and "policies" not in network.node_ids:
        document["policies"] = [policy_to_json(policy) for policy in network.policies]
    text = json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    if suffix == ".json":
        return text
    if suffix not in (".yaml", ".yml"):
        raise InputError(f"{path}: the name of a services file ends in .yaml, .json or .csv.")
    # Through JSON, since YAML writes no subclass of str.
    return yaml.dump(
        json.loads(text),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=_WIDTH,
    )


def _entry(services: dict[str, dict[str, Any]]) -> object:
    if not any(services.values()):
        return list(services)
    return {"services": services} if list(services) == ["services"] else services


def _csv(path: Path, by_node: _ByNode) -> str:
    rows = []
    for node, services in by_node.items():
        for service, attributes in services.items():
            row = {"node": node, "service": service, **attributes}
            resources = row.pop("resources", {})
            unfit = [f"resource {shown(r)}" for r in resources if r not in ("cpu", "memory")]
            unfit += ["settings"] * ("settings" in row)
            unfit += ["name"] * (split_names(service) != [service])
            if unfit:
                raise InputError(
                    f"{path}: CSV cannot hold the {unfit[0]} of service {shown(service)}. "
                    "Name a .yaml file."
                )
            # With an exponent, the point in 1.125 cannot be taken for a mark of thousands.
            amounts = {r: int(n) if n == int(n) else f"{n:.17e}" for r, n in resources.items()}
            rows.append(row | amounts)
    columns = dict.fromkeys(column for row in rows for column in row)
    return csv_text([columns | row for row in rows])


class _Dumper(yaml.SafeDumper):
    """Also quotes text such as 1e3, which is a number to our reader but not to PyYAML."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        try:
            is_text = json_value(PlainScalar(data)) == data
        except InputError:
            is_text = False
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if is_text else "'")


_Dumper.add_representer(str, _Dumper.represent_str)
