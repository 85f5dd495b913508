"""Keeps Python's types out of every command's --help."""

from typing import Any

from typer.core import TyperGroup


class GroupWithPlainHelp(TyperGroup):
    """Typer shows <bool> beside each flag and <str> beside each argument, and has no setting
    against it. An option that takes a value shows its metavar, and is left alone."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_types(self, ctx)
        return super().parse_args(ctx, args)


def _hide_types(command: Any, ctx: Any) -> None:
    for parameter in command.get_params(ctx):
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    for subcommand in getattr(command, "commands", {}).values():
        _hide_types(subcommand, ctx)
