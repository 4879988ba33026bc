"""The Typer application, made from the commands."""

import shlex
from collections.abc import Callable, Mapping
from typing import Annotated

import typer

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
    for name, command in commands.items():
        app.command(name)(guarded(with_shared_options(command), typed))
    app(args=words, prog_name="bayesprem")
