"""A program's steps as a table, and as a drawing."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from hexlufunc.he._compiler.graph import Graph, Node, level_at
from hexlufunc.he._rlwe.parameters import Parameters

_MOST_ROWS = 60
_HEADINGS = ("step", "operation", "shape", "tile", "range", "level", "ms", "line")
_ROW, _CHARACTER, _EDGES, _BAR = 20, 7.3, 110, 120  # in pixels


def _shown(graph: Graph) -> list[int]:
    """Of a long program: both ends, the steps that rest on the examples, and the slowest."""
    nodes, count = graph.nodes, len(graph.nodes)

    def weight(k: int) -> tuple[bool, bool, float]:
        return min(k, count - 1 - k) < _MOST_ROWS // 4, nodes[k].span.is_observed, nodes[k].seconds

    return sorted(sorted(range(count), key=weight)[-_MOST_ROWS:])


def _cells(number: int, node: Node, p: Parameters) -> tuple[str, ...]:
    low, high, is_observed = node.span
    operands = [*map(str, node.operands[:4]), *["..."] * (len(node.operands) > 4)]
    return (
        str(number),
        " ".join([node.primitive.name, *operands]),
        str(node.shape),
        "view" if node.tile is None else str(node.tile),
        f"{low + 0:.3g} to {high + 0:.3g}" + " (observed)" * is_observed,
        str(level_at(p, node.spent)),
        f"{1000 * node.seconds:.1f}",
        node.source,
    )


def _lines(graph: Graph, p: Parameters, shown: Sequence[int]) -> list[str]:
    rows = [_HEADINGS, *(_cells(k, graph.nodes[k], p) for k in shown)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    hidden = len(graph.nodes) - len(shown)
    return lines + [f"{hidden} more steps are not shown."] * (hidden > 0)


def table(graph: Graph, p: Parameters) -> str:
    return "\n".join(_lines(graph, p, _shown(graph)))


def drawing(graph: Graph, p: Parameters, summary: Sequence[str]) -> str:
    """SVG of the table. Arcs lead from operands, a colour is a level, and a bar is a time."""
    shown, nodes = _shown(graph), graph.nodes
    texts = [(10, x) for x in (*summary, "")] + [(_EDGES + 15, x) for x in _lines(graph, p, shown)]
    heights = {number: _ROW * (len(summary) + 3 + row) for row, number in enumerate(shown)}
    bars = _EDGES + 25 + _CHARACTER * max(len(text) for _, text in texts[len(summary) :])
    width = max(bars + _BAR + 10, *(20 + _CHARACTER * len(x) for x in summary))
    slowest, parts = max(node.seconds for node in nodes) or 1, []
    for number, y in heights.items():
        for start in (heights[x] for x in set(nodes[number].operands) if x in heights):
            bend = _EDGES - min((y - start) / 1.5, _EDGES + 20)
            curve = (
                f"M{_EDGES} {start - 4} C{bend:.0f} {start - 4} {bend:.0f} {y - 4} {_EDGES} {y - 4}"
            )
            parts.append(f'<path d="{curve}" fill="none" stroke="#888"/>')
    for number, y in heights.items():
        depth = nodes[number].spent * p.rescale_primes / max(p.max_level, 1)
        colour = f"hsl({220 - 200 * depth:.0f},70%,50%)"
        length = _BAR * nodes[number].seconds / slowest
        parts.append(f'<circle cx="{_EDGES}" cy="{y - 4}" r="5" fill="{colour}"/>')
        parts.append(
            f'<rect x="{bars:.0f}" y="{y - 10}" width="{length:.0f}" height="12" fill="{colour}"/>'
        )
    for row, (x, text) in enumerate(texts):
        parts.append(
            f'<text x="{x}" y="{_ROW * (row + 1)}" xml:space="preserve">{escape(text)}</text>'
        )
    size = f'width="{width:.0f}" height="{_ROW * (len(texts) + 1)}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="12">'
        f'<rect {size} fill="white"/>{"".join(parts)}</svg>'
    )
