"""Writes a network as a file for `mn --custom`."""

from importlib.resources import files
from pprint import pformat

from mininet_scripts.network.blueprint import Blueprint


def custom_file(blueprint: Blueprint) -> str:
    """The text holds our Mininet classes and the blueprint, as `mn` cannot import this package."""
    classes = files(__package__).joinpath("mininet_classes.py").read_text(encoding="utf-8")
    data = pformat(blueprint.describe(start_vnfs=True), width=100, sort_dicts=False)
    topos = '{"oktopus": lambda: OktopusTopo(BLUEPRINT)}'
    net = "Mininet = OktopusNet  # The names in this file replace those of mn."
    return f"{classes}\n\n{net}\n\nBLUEPRINT = {data}\n\ntopos = {topos}\n"
