"""A trade-off between two objectives as an SVG image."""

import math
from collections.abc import Sequence
from html import escape

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 720, 460, 90, 690, 60, 390


def _ticks(values: Sequence[float]) -> list[float]:
    """Round numbers that enclose the values."""
    low, high = min(values), max(values)
    rough = (high - low or max(abs(low), 1)) / 5
    size = 10 ** math.floor(math.log10(rough))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= rough)
    return [step * n for n in range(math.ceil(low / step - 1.01), math.floor(high / step + 1.01) + 1)]


def front_svg(title: str, labels: Sequence[str], xs: Sequence[float], ys: Sequence[float]) -> str:
    x_ticks, y_ticks = _ticks(xs), _ticks(ys)

    def x_at(value: float) -> float:
        return round(_LEFT + (value - x_ticks[0]) / (x_ticks[-1] - x_ticks[0]) * (_RIGHT - _LEFT), 1)

    def y_at(value: float) -> float:
        return round(_BOTTOM - (value - y_ticks[0]) / (y_ticks[-1] - y_ticks[0]) * (_BOTTOM - _TOP), 1)

    def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{escape(words)}</text>'

    parts = [text(_LEFT, 32, title, "start", 'font-size="16" font-weight="bold"')]
    for tick in x_ticks:
        parts += [f'<path d="M{x_at(tick)} {_TOP}V{_BOTTOM}" stroke="#e3e3e3"/>', text(x_at(tick), 410, f"{tick:,.8g}")]
    for tick in y_ticks:
        parts.append(f'<path d="M{_LEFT} {y_at(tick)}H{_RIGHT}" stroke="#e3e3e3"/>')
        parts.append(text(_LEFT - 8, y_at(tick) + 4, f"{tick:,.8g}", "end"))
    parts.append(text((_LEFT + _RIGHT) / 2, 440, labels[0]))
    parts.append(text(-(_TOP + _BOTTOM) / 2, 22, labels[1], more='transform="rotate(-90)"'))
    places = [(x_at(x), y_at(y)) for x, y in zip(xs, ys, strict=True)]
    line = " ".join(f"{x},{y}" for x, y in places)
    parts.append(f'<polyline points="{line}" fill="none" stroke="#1f6fb2" stroke-width="2"/>')
    for number, (x, y) in enumerate(places, 1):
        parts += [f'<circle cx="{x}" cy="{y}" r="4.5" fill="#1f6fb2"/>', text(x + 8, y - 8, str(number), "start")]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" '
        f'font-size="13" fill="#222"><rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>\n'
    )
