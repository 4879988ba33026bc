"""The command line. A command is a function ``command`` in a file of this folder."""

import atexit
import gc
import pkgutil
import sys
from collections.abc import Callable, Sequence
from importlib import import_module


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
    if arguments is None:
        # Imports make many objects and no garbage. Looking for some takes a sixth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        # Imported here, so that a Ctrl-C during start-up is as clean as a later one.
        from bayesprem.cli.application import run

        run(_commands(), list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        sys.exit(130)
