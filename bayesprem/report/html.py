"""A document as one self-contained web page."""

import base64
import datetime
import io
from importlib.resources import files

import jinja2
import numpy as np

from bayesprem.files import FilePath, replacing
from bayesprem.formatting import printable
from bayesprem.report.document import Document, Figure, Table, Text, versions

_MOST_ROWS = 200
_DOTS_PER_INCH = 160


def write_html(document: Document, path: FilePath) -> None:
    page = to_html(document)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def to_html(document: Document) -> str:
    # Drawn first, so that what a plot warns of is among the page's warnings.
    pictures = {
        id(item): _picture(item)
        for section in document.sections.values()
        for item in section.items.values()
        if isinstance(item, Figure)
    }
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.tests.update(
        text=lambda block: isinstance(block, Text),
        table=lambda block: isinstance(block, Table),
        figure=lambda block: isinstance(block, Figure),
    )
    template = files("bayesprem.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        document=document,
        picture=lambda figure: pictures[id(figure)],
        most_rows=_MOST_ROWS,
        versions=versions(),
        made=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
    )


def _picture(item: Figure) -> str:
    """The figure as a PNG, in base 64."""
    import matplotlib.pyplot as plt

    with plt.ioff():
        drawn = np.ravel(np.array(item.draw(), dtype=object))[0]
    figure = drawn.figure
    for text in figure.findobj(plt.Text):
        # Dollars in a user's labels are money. Matplotlib's own formulas have a backslash.
        if "$" in text.get_text() and "\\" not in text.get_text():
            text.set_parse_math(False)
    try:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    finally:
        plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode("ascii")
