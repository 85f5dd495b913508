"""Writes a network as a file for `mn --custom`."""

from importlib.resources import files
from pprint import pformat

from mininet_scripts.network.blueprint import Blueprint


def custom_file(layout: Blueprint) -> str:
    """Our Mininet classes and the layout, since the Python that runs `mn` cannot import either."""
    classes = files(__package__).joinpath("mininet_classes.py").read_text(encoding="utf-8")
    data = pformat(layout.describe(start_vnfs=True), width=100, sort_dicts=False)
    return f'{classes}\n\nLAYOUT = {data}\n\ntopos = {{"oktopus": lambda: OktopusTopo(LAYOUT)}}\n'
