"""Figures with sliders that need no kernel: the library computes every frame in advance."""

import html
import json
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from IPython.display import display
from torch import Tensor

_PIXELS = 600
_ARROW_PIXELS = 16
_ON_INPUT = (
    "let i = 0;"
    "for (const s of this.querySelectorAll('input')) i = i * (+s.max + 1) + +s.value;"
    "const frame = JSON.parse(this.querySelector('script').textContent)[i];"
    "this.querySelectorAll('.changing').forEach((part, j) => part.innerHTML = frame[j]);"
)


class Shape(NamedTuple):
    """A line through the rows of ``points``."""

    points: Tensor
    color: str
    fill: str = "none"
    dots: bool = False
    dashed: bool = False
    label: str = ""  # plain text, written beside the last point
    arrow: bool = False


class Panel(NamedTuple):
    """A square view of [-reach, reach]², with the shapes that never move."""

    title: str
    reach: float
    background: Sequence[Shape] = ()

    def svg(self, shapes: Sequence[Shape]) -> str:
        return "".join(map(self._path, shapes))

    def _path(self, shape: Shape) -> str:
        scaled = (shape.points.reshape(-1, 2).clamp(-99, 99) / self.reach + 1) * _PIXELS / 2
        pixels = [f"{x:.0f} {_PIXELS - y:.0f}" for x, y in scaled.tolist()]
        dash = " stroke-dasharray='9 7'" if shape.dashed else ""
        parts = [f"<path d='M{' '.join(pixels)}' fill='{shape.fill}' stroke-width='3'{dash}/>"]
        if shape.dots:
            parts.append(f"<path d='M{'h0M'.join(pixels)}h0' stroke-width='12'/>")
        if shape.arrow and (length := (scaled[-1] - scaled[-2]).norm()) > 1:
            a, b = (_ARROW_PIXELS * (scaled[-1] - scaled[-2]) / length).tolist()
            left, right = f"{-a + b / 2:.0f} {b + a / 2:.0f}", f"{-a - b / 2:.0f} {b - a / 2:.0f}"
            barbs = f"M{pixels[-1]}l{left}M{pixels[-1]}l{right}"
            parts.append(f"<path d='{barbs}' stroke-width='3'/>")
        if shape.label:  # its white outline keeps it legible where a line crosses it
            x, y = scaled[-1].tolist()
            parts.append(
                f"<text x='{x + 12:.0f}' y='{_PIXELS - y - 12:.0f}' font-size='26'"
                " stroke='white' stroke-width='7' paint-order='stroke'"
                f" fill='{shape.color}'>{html.escape(shape.label)}</text>"
            )
        return f"<g stroke='{shape.color}'>{''.join(parts)}</g>"


def sliders(
    description: str,
    panels: Sequence[Panel],
    controls: Mapping[str, Sequence[float]],
    draw: Callable[..., tuple[Sequence[Sequence[Shape]], str]],
    opening: Sequence[float],
) -> None:
    """``draw`` takes a value of each control, and returns each panel's shapes and a caption.

    The figure opens, and is printed, with the controls at the values in ``opening``.
    """
    frames = []
    for values in product(*controls.values()):
        shapes, caption = draw(*values)
        frames.append([*map(Panel.svg, panels, shapes), html.escape(caption)])
    first = list(product(*controls.values())).index(tuple(opening))
    label = html.escape(description)
    views = "".join(
        f"<div style='flex:1 1 220px;max-width:380px;text-align:center'>{html.escape(panel.title)}"
        f"<svg viewBox='0 0 {_PIXELS} {_PIXELS}' role='img' aria-label='{label}'"
        " stroke-linecap='round' stroke-linejoin='round'"
        f" style='background:white;border:1px solid #ccc'>{panel.svg(panel.background)}"
        f"<g class='changing'>{shapes}</g></svg></div>"
        for panel, shapes in zip(panels, frames[first], strict=False)
    )
    inputs = "".join(
        f"<label style='display:flex;gap:1em'><span style='flex:0 0 9em'>{html.escape(name)}</span>"
        f"<input type='range' max='{len(choices) - 1}' value='{list(choices).index(value)}'"
        " autocomplete='off' style='flex:1;min-width:0'></label>"
        for (name, choices), value in zip(controls.items(), opening, strict=True)
    )
    page = (
        f'<div class="sliders" oninput="{html.escape(_ON_INPUT)}">'
        f"<div style='display:flex;flex-wrap:wrap;gap:1em;justify-content:center'>{views}</div>"
        f"<p class='changing' aria-live='polite'>{frames[first][-1]}</p>{inputs}"
        f"<script type='application/json'>{json.dumps(frames)}</script></div>"
    )
    display({"text/html": page, "text/plain": description}, raw=True)
