"""The `oktopus` command: the list of its commands, and how errors become an exit status."""

import sys
from typing import Annotated

import typer

from oktopus_ryu import __version__
from oktopus_ryu.cli.check import check
from oktopus_ryu.cli.controller import controller
from oktopus_ryu.cli.demo import demo
from oktopus_ryu.cli.doctor import doctor
from oktopus_ryu.cli.emulate import EmulateCommand, emulate
from oktopus_ryu.cli.evaluate import evaluate
from oktopus_ryu.cli.forget import forget
from oktopus_ryu.cli.generate import generate
from oktopus_ryu.cli.help import GroupWithPlainHelp, NetworkCommand
from oktopus_ryu.cli.hosts import hosts
from oktopus_ryu.cli.place import place
from oktopus_ryu.cli.plan import plan
from oktopus_ryu.cli.rules import rules
from oktopus_ryu.cli.session import session
from oktopus_ryu.cli.store import store
from oktopus_ryu.model.errors import InputError, OktopusError

app = typer.Typer(
    cls=GroupWithPlainHelp,
    help="Multicast through chains of services, on OpenFlow switches.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command(cls=NetworkCommand)(plan)
app.command(cls=NetworkCommand)(place)
app.command(cls=NetworkCommand)(check)
app.command()(demo)
app.command(cls=EmulateCommand)(emulate)
app.command()(doctor)
app.command()(generate)
app.command()(evaluate)
app.add_typer(session, name="session")
app.command()(hosts)
app.command()(forget)
app.command()(controller)
app.add_typer(store, name="store")
app.command(cls=NetworkCommand)(rules)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"oktopus {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Declares the options that come before any command."""


def main() -> None:
    try:
        app(prog_name="oktopus")
    except OktopusError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
