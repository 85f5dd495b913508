"""--version, and what --help shows for every command."""

import re

import pytest
from typer.main import get_command

from oktopus_ryu.cli.main import app


def commands(command, words=""):
    yield words, command
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{words} {word}".strip())


COMMANDS = dict(commands(get_command(app)))
every_command = pytest.mark.parametrize("words", COMMANDS)


def test_version_needs_no_command(oktopus):
    status, output, errors = oktopus("--version")
    assert (status, errors) == (0, "") and re.fullmatch(r"oktopus \d+\.\d+\S*\n", output)


@every_command
def test_help_shows_no_python_type(oktopus, words):
    status, output, _ = oktopus(f"{words} --help")
    assert status == 0 and "Usage: oktopus" in output
    assert not re.findall(r"<\w[\w\[\]|, ]*>", output)


@every_command
def test_help_cuts_no_word_short_in_80_columns(oktopus, words, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 80)
    assert not re.findall(r"\S*…", oktopus(f"{words} --help")[1])


@every_command
def test_each_parameter_is_explained_and_each_value_is_named(words):
    for parameter in COMMANDS[words].params:
        assert parameter.help, parameter.name
        if not getattr(parameter, "is_flag", False):
            assert parameter.metavar not in (None, "", "VALUE", "STR", "INT"), parameter.name
