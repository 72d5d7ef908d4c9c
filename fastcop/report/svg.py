"""A figure as SVG that can stand inside a page, with its words as text."""

import io
import re
import warnings
from typing import Any
from xml.etree import ElementTree

from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_WIDTHS = {",": 3.2, ".": 3.2, "−": 8.4, "+": 8.4}  # in points; a digit has 6.4
_EXTRA_DIGITS = re.compile(r"(\.\d\d)\d+")
_REFERENCE = re.compile(r"^(url\()?#(.+?)(\))?$")


class _Renderer(RendererSVG):
    """Writes text elements, for which matplotlib has only a global switch.

    The browser then finds a font for any script, and names can be searched and copied.
    """

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "center"]
        along = share * self.get_text_width_height_descent(s, prop, False)[0] if share else 0.0
        look = {
            "transform": f"translate({x:.2f} {y:.2f})" + (f" rotate({-angle:g})" if angle else ""),
            "x": f"{along:.2f}",
            "text-anchor": anchor,
            "font-size": f"{prop.get_size_in_points():.3g}",
            "font-weight": str(prop.get_weight()),
            "fill": to_hex(gc.get_rgb()),
        }
        self.writer.element("text", s, attrib=look)


def blank(size: tuple[float, float]) -> Axes:
    """Return the axes of a figure that pyplot does not know of."""
    figure = Figure(size, dpi=72)
    figure.set_layout_engine("none")
    FigureCanvasSVG(figure)
    return figure.add_subplot()


def _arrange(ax: Axes, width: float, height: float) -> None:
    """Set the margins, in points, and lift the legend off the data; layout engines draw twice."""
    if not ax.axison:
        ax.set_position((0.0, 0.0, 1.0, 1.0))
        return
    top = 10.0
    if legend := ax.get_legend():
        labels = [text.get_text() for text in legend.get_texts()]
        columns = len(labels)
        if sum(34.0 + 4.7 * len(label) for label in labels) > width:
            columns = 3 if max(map(len, labels)) < 14 else 2
        look: dict[str, Any] = {"fontsize": 8.5, "frameon": False, "columnspacing": 1.2}
        handles: list[Any] = legend.legend_handles
        ax.figure.legend(handles, labels, loc="upper center", ncols=columns, **look)
        legend.remove()
        top = 24.0 + 12.0 * (-(-len(labels) // columns) - 1) + (8.0 if ax.texts else 0.0)
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.yaxis.get_majorticklocs() if low <= tick <= high]
    numbers = ax.yaxis.get_major_formatter().format_ticks(ticks)
    widest = max((sum(_WIDTHS.get(c, 6.4) for c in number) for number in numbers), default=0.0)
    left = 16.0 + widest + 12.5 * len(ax.get_ylabel().splitlines())
    bottom = 25.0 + 12.5 * len(ax.get_xlabel().splitlines())
    box = (left / width, bottom / height, 1 - (left + 20.0) / width, 1 - (bottom + top) / height)
    ax.set_position(box)
    ax.xaxis.set_label_coords(0.5, -21.0 / (box[3] * height))
    ax.yaxis.set_label_coords(-(12.0 + widest) / (box[2] * width), 0.5)


def _inline(document: str, prefix: str, description: str) -> str:
    """Drop what a page does not need, and make the ids unique in it and the same in every run."""
    root, ids = ElementTree.fromstring(document), dict[str, str]()

    def renamed(old: str) -> str:
        return ids.setdefault(old, f"{prefix}-{len(ids)}")

    for element in root.iter():
        element.tag, element.tail = element.tag.rpartition("}")[2], None
        element.text = element.text if element.tag == "text" else None
        element[:] = [child for child in element if not child.tag.endswith(("metadata", "style"))]
        attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
        if old := attributes.pop("id", None):
            attributes |= {} if element.tag == "g" else {"id": renamed(old)}
        for key, value in attributes.items():
            if key in ("href", "clip-path") and (found := _REFERENCE.match(value)):
                attributes[key] = f"{found[1] or ''}#{renamed(found[2])}{found[3] or ''}"
            elif key in ("d", "x", "y"):
                attributes[key] = " ".join(_EXTRA_DIGITS.sub(r"\1", value).split())
        element.attrib = attributes
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description}
    return ElementTree.tostring(root, encoding="unicode")


def to_svg(ax: Axes, prefix: str, description: str) -> str:
    """Return the markup of `blank` axes that have been drawn on."""
    figure: Any = ax.figure
    width, height = 72.0 * figure.get_size_inches()
    _arrange(ax, width, height)
    file = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        renderer = _Renderer(width, height, file, metadata={"Date": None})
        figure.draw(renderer)
        renderer.finalize()
    return _inline(file.getvalue(), prefix, description)
