"""Users' names in figures, drawn as they are written."""

import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

_UNLABELLED = re.compile(r"_(child\d+|nolegend_)")  # Matplotlib's own labels


def with_plain_text(figure: Figure) -> Figure:
    """Return the figure, in whose present texts a $ no longer begins a formula."""
    for text in figure.findobj(Text):
        # The numbers on logarithmic axes are Matplotlib's own formulae.
        if "$" in text.get_text() and "\\mathdefault" not in text.get_text():
            text.set_parse_math(False)
    return figure


def legend_of_lines(owner: Figure | Axes, axes: Axes, **options: Any) -> None:
    """Add a legend of the lines of `axes`. Matplotlib would leave out names that begin with _."""
    lines = [line for line in axes.lines if not _UNLABELLED.fullmatch(str(line.get_label()))]
    legend = owner.legend(lines, ["line"] * len(lines), **options)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.get_label())


def plain_logarithms(axis: Axis) -> None:
    """Label a logarithmic axis as 100, 200, 500, and not with powers of ten."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
