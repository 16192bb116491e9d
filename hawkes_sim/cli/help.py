"""Help pages that name no Python type where the user types none."""

from typing import Any

from typer.core import TyperArgument, TyperGroup


def _hide_types(parameters: list[Any]) -> list[Any]:
    """Typer would put ``<bool>`` beside a flag, and ``<list[str]>`` beside an argument."""
    for parameter in parameters:
        if isinstance(parameter, TyperArgument) or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters


class Commands(TyperGroup):
    """The group of all commands."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _hide_types(super().get_params(ctx))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if command := super().get_command(ctx, cmd_name):
            _hide_types(command.get_params(ctx))
        return command
