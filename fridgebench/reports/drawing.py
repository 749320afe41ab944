"""What all plots and pages share: their style, and writing them out with users' text escaped."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.dates
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fridgebench.data.fridge import Fridge
from fridgebench.errors import FridgeBenchError
from fridgebench.files import write_atomically
from fridgebench.terminal import printable

BLUE, ORANGE, RED, GREEN, GREY = "#0b62a4", "#f2b35c", "#c1272d", "#1a7f4b", "#8a8f98"
SETTING_COLOURS = (GREY, BLUE, GREEN, "#e69f00", "#cc79a7")

_FORMATS = ("png", "svg", "pdf")
_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 110,
}


@contextmanager
def styled() -> Iterator[None]:
    """Use as a decorator on whatever creates or renders a figure."""
    with matplotlib.rc_context(_STYLE):
        yield


def use_dates(axes: Axes, most_ticks: int | None = None) -> None:
    locator = matplotlib.dates.AutoDateLocator(minticks=2 if most_ticks else 5, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def shade_episodes(axes: Axes, fridge: Fridge) -> list[Patch]:
    """Returns the handles for a legend."""
    degrading = [(e.degradation_start, e.failure_start) for e in fridge.episodes]
    failed = [(e.failure_start, e.failure_end) for e in fridge.episodes]
    handles = []
    for label, colour, spans in (("degradation", ORANGE, degrading), ("failure", RED, failed)):
        edges = [fridge.timestamps(span) for span in spans if span[0] is not None]  # type: ignore[arg-type]
        if edges:
            bars = [(first, last - first) for first, last in edges]
            style: Any = {"facecolor": colour, "alpha": 0.55, "linewidth": 0}
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), zorder=0, **style)
            handles.append(Patch(label=label, **style))
    return handles


@styled()
def rendered(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def data_url(figure: Figure) -> str:
    return png_url(rendered(figure))


def png_url(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise FridgeBenchError(f"{path} is not an image's name. End it in .png, .svg or .pdf.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, rendered(figure, kind))


def render_page(template: str, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("fridgebench.reports"),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(content)
