"""``bayesprem reproduce``: the papers' tables, recomputed and judged."""

from typing import TYPE_CHECKING, Annotated

import typer

from bayesprem.cli.options import Output
from bayesprem.cli.running import say, working
from bayesprem.errors import InputError, choice, whole

if TYPE_CHECKING:
    from bayesprem.papers.tables import Paper, Table

DIFFERENCE = 1  # the exit status


def _chosen(name: str | None, number: str | None) -> dict[str, tuple["Paper", list["Table"]]]:
    from bayesprem.papers import PAPERS

    if name is None:
        if number is not None:
            raise InputError(f"--table needs a paper too: one of {', '.join(PAPERS)}.")
        return {name: (paper, list(paper.tables)) for name, paper in PAPERS.items()}
    name = choice("The paper", name.lower().replace("_", "-"), tuple(PAPERS))
    tables = list(PAPERS[name].tables)
    if number is not None:
        # Two tables of one posterior go together, and a figure goes by its number.
        by_number = {n: t for t in tables for n in t.label.removeprefix("figure ").split(", ")}
        tables = [by_number[choice(f"--table of {name}", number, tuple(by_number))]]
    return {name: (PAPERS[name], tables)}


def command(
    output: Output,
    paper: Annotated[
        str | None,
        typer.Argument(
            help="generalized-poisson, poisson-lindley, stop-loss, two-streams or "
            "variance-premium. All five if not given."
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option(help="Only this table or figure of the paper.", metavar="N")
    ] = None,
    mcmc: Annotated[
        bool, typer.Option("--mcmc", help="Also sample each posterior, which takes minutes.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(help="Seed for --mcmc; 1 if not given.", metavar="N")
    ] = None,
) -> None:
    """Recompute the papers' tables. Any difference but a known erratum gives exit status 1."""
    from bayesprem.papers.tables import Solver
    from bayesprem.papers.verdicts import compared
    from bayesprem.report import paper_sections as sections
    from bayesprem.report.document import Document

    output.check(inputs=[])
    if seed is not None and not mcmc:
        raise InputError("Nothing is sampled, so leave out --seed, or add --mcmc.")
    if mcmc:
        seed = whole("--seed", 1 if seed is None else seed, at_most=2**62)
    document, frames = Document("The papers' tables, recomputed", seed=seed), []
    for name, (source, tables) in _chosen(paper, table).items():
        section, rows = document.section(source.name, source.citation), source.rows()
        for one in tables:
            step = f"{name}: {sections.heading(one).lower()}"
            if mcmc:
                say(f"Sampling {step}")
            with working(f"Recomputing {step}"):
                frames.append(compared(one, rows, Solver(), Solver(seed) if mcmc else None))
            sections.add_table(section, one, frames[-1])
    differences = sections.add_summary(document, frames)
    output.show(document)
    if differences:
        say(f"Figures that differ, and are no known erratum: {differences}.")
        raise typer.Exit(DIFFERENCE)
