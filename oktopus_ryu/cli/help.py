"""Puts Typer's help and usage errors into plain words."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from oktopus_ryu.formats.text import some


class NetworkCommand(TyperCommand):
    """A command whose one argument is a network. It says where further files belong."""

    allow_extra_args = True

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            ctx.fail(
                f"only the network goes without an option, so not {some(ctx.args)}. "
                "Give requests with --sessions, and services with --services."
            )
        return super().invoke(ctx)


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
