"""The look of every figure: Okabe and Ito's colours, each with its own marker and dash."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from latentgroups.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 7.0  # inches: a journal's full width
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvPX<>ph*"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
BAND: dict[str, Any] = {"color": "0.87", "linewidth": 0, "zorder": 0}

_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def reference(**changes: Any) -> dict[str, Any]:
    """A line for theory, or for a nominal value."""
    return {"color": "0.25", "linestyle": "--", "linewidth": 0.8, "zorder": 1} | changes


def look(k: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dash of the k-th series."""
    cycles = {"color": COLOURS, "marker": MARKERS, "linestyle": DASHES}
    return {name: cycle[k % len(cycle)] for name, cycle in cycles.items()} | changes


@contextmanager
def drawing() -> Iterator[Figure]:
    """An empty figure under these settings, whatever the user's matplotlibrc says."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield Figure(figsize=(WIDTH, 2.8), layout="constrained")


def save(figure: Figure, pdf: Path, png: Path) -> None:
    """Write both files, without a date, so that the same figure gives the same bytes."""
    figure.set_dpi(min(300, 8000 / figure.get_figheight()))
    with atomic(png) as draft:
        figure.savefig(draft, format="png", dpi=figure.dpi, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")  # keep the layout just found
    with atomic(pdf) as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
