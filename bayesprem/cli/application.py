"""The Typer application, made from the commands."""

import shlex
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import bayesprem
from bayesprem.cli.options import with_shared_options
from bayesprem.cli.running import guarded


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bayesprem {bayesprem.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bayesian insurance pricing on PyMC, checked against the exact answer."""


def run(commands: Mapping[str, Callable[..., None]], words: list[str]) -> None:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_program)
    typed = shlex.join(["bayesprem", *words])
    doubts: list[str] = []

    class Command(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            values, _, given = self.make_parser(ctx).parse_args(list(args))
            doubts.extend(
                f"{option.opts[0]} takes one value, and is given {given.count(option)} times. "
                f"The last is used: {values[option.name]}."
                for option in dict.fromkeys(given)
                if given.count(option) > 1 and isinstance(values[option.name], str)
            )
            return super().parse_args(ctx, args)

    for name, command in commands.items():
        app.command(name, cls=Command)(guarded(with_shared_options(command), typed, doubts))
    app(args=words, prog_name="bayesprem")
