"""`oktopus store`: copy a controller's store to a file, and back."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from oktopus_ryu.formats.text import counted

store = typer.Typer(help="Back up and restore a controller's store.", no_args_is_help=True)

StoreArg = Annotated[str, typer.Argument(metavar="STORE", help="The controller's --store.")]
FileArg = Annotated[Path, typer.Argument(metavar="FILE", help="The copy.")]


@store.command()
def backup(store: StoreArg, file: FileArg) -> None:
    """Copy a store to one file, also while its controller runs.

    \b
    Example:
      oktopus store backup sessions.db monday.db
    """
    from oktopus_ryu.controller.store.backup import backup

    sessions = backup(Path(store), file, _notice)
    print(f"Copied {counted(sessions, 'session')} to {file}.")


@store.command()
def restore(file: FileArg, store: StoreArg) -> None:
    """Replace all that a store holds with a copy. A running controller takes it on at once.

    \b
    Example:
      oktopus store restore monday.db sessions.db
    """
    from oktopus_ryu.controller.store.backup import restore

    restored = restore(file, Path(store), _notice)
    effect = " Its controller has taken them on." if restored.by_controller else ""
    print(f"Restored {counted(restored.sessions, 'session')} to {store}.{effect}")


def _notice(text: str) -> None:
    print(text, file=sys.stderr)
