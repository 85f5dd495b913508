"""`oktopus store`: copy a controller's store to a file, and back."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from oktopus_ryu.controller.etcd_address import PASSWORD_VARIABLE, parse_etcd_address
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.errors import InputError

store = typer.Typer(help="Back up, restore or move a controller's store.", no_args_is_help=True)

StoreArg = Annotated[str, typer.Argument(metavar="STORE", help="The controller's --store.")]
FileArg = Annotated[Path, typer.Argument(metavar="FILE", help="The copy.")]


def _etcd_option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="A store in etcd")


CaOpt = Annotated[str | None, _etcd_option("FILE", "Speak TLS, and trust this CA.")]
CertOpt = Annotated[str | None, _etcd_option("FILE", "Show this certificate.")]
KeyOpt = Annotated[str | None, _etcd_option("FILE", "Its private key.")]
UserOpt = Annotated[str | None, _etcd_option("USER", "Log in as this user.")]
PasswordOpt = Annotated[
    str | None, _etcd_option("FILE", f"Its password. Or set {PASSWORD_VARIABLE}.")
]


@store.command()
def backup(
    store: StoreArg,
    file: FileArg,
    store_ca: CaOpt = None,
    store_cert: CertOpt = None,
    store_key: KeyOpt = None,
    store_user: UserOpt = None,
    store_password_file: PasswordOpt = None,
) -> None:
    """Copy a store to one file, also while its controller runs.

    \b
    Examples:
      oktopus store backup sessions.db monday.db
      oktopus store backup etcd://127.0.0.1:2379/lab sessions.db
    """
    from oktopus_ryu.controller.store.backup import backup

    etcd = parse_etcd_address(
        store, store_ca, store_cert, store_key, store_user, store_password_file
    )
    sessions = backup(etcd or Path(store), _local(file), _notice)
    print(f"Copied {counted(sessions, 'session')} to {file}.")


@store.command()
def restore(
    file: FileArg,
    store: StoreArg,
    store_ca: CaOpt = None,
    store_cert: CertOpt = None,
    store_key: KeyOpt = None,
    store_user: UserOpt = None,
    store_password_file: PasswordOpt = None,
) -> None:
    """Replace all that a store holds with a copy. A running controller takes it on at once.

    \b
    Examples:
      oktopus store restore monday.db sessions.db
      oktopus store restore sessions.db etcd://127.0.0.1:2379/lab
    """
    from oktopus_ryu.controller.store.backup import restore

    etcd = parse_etcd_address(
        store, store_ca, store_cert, store_key, store_user, store_password_file
    )
    restored = restore(_local(file), etcd or Path(store), _notice)
    effect = " Its controller has taken them on." if restored.by_controller else ""
    print(f"Restored {counted(restored.sessions, 'session')} to {store}.{effect}")


def _local(file: Path) -> Path:
    if str(file).startswith("etcd:"):
        raise InputError("FILE must be a file, and only STORE can be in etcd. Are they swapped?")
    return file


def _notice(text: str) -> None:
    print(text, file=sys.stderr)
