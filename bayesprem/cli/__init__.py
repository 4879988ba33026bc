"""The command line. A command is a function ``command`` in a file of this folder."""

import pkgutil
import shlex
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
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


def _commands() -> dict[str, Callable[..., None]]:
    modules = {
        m.name: import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    }
    return {
        name.replace("_", "-"): module.command
        for name, module in modules.items()
        if hasattr(module, "command")
    }


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_program)
    typed = shlex.join(["bayesprem", *words])
    for name, command in _commands().items():
        app.command(name)(guarded(with_shared_options(command), typed))
    app(args=words, prog_name="bayesprem")
