"""The papers' tables, recomputed through the public interface. One file a paper."""

import pkgutil
from importlib import import_module

from bayesprem.papers.tables import Paper


def papers() -> dict[str, Paper]:
    """By the name that the command line uses."""
    modules = [import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
    found = [module.PAPER for module in modules if hasattr(module, "PAPER")]
    return {paper.name.replace("_", "-"): paper for paper in found}
