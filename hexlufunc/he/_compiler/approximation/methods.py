"""Ways to approximate a function on a range, and the choice of the cheapest.

An alarm sums the values of a Chebyshev polynomial T of even index. Each is from -1 to 1 within the
range, and T rises steeply beyond. If the alarm has m terms, it stays quiet only while T is below
2 m + 1. So a method that is watched serves a little more than its range: as far as that *reach*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import acosh, cosh, floor, sqrt
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.ideal import Function
from hexlufunc.he._compiler.approximation.series import (
    Sign,
    composed_sign,
    errors_by_degree,
    expansion,
    widened,
)
from hexlufunc.he._compiler.approximation.terms import Term
from hexlufunc.he._compiler.primitives import Basis

_MOST_LEVELS = 9  # of one polynomial; so many lie between two bootstraps
_MOST_SQUARINGS, _MOST_ROUNDS = 3, 30
_MOST_WATCHED = 15  # squarings for an alarm; more would swell the noise too much
_LEVEL_FACTOR = 1.25  # a level makes every step dearer
_NOISE_SHARE = 1 / 8  # of the least value whose sign counts


class Need(NamedTuple):
    """The error that is allowed on a range. `terms` are those of its alarm, or 0 for none."""

    low: float
    high: float
    error: float
    terms: int
    must_be_real: bool  # signs clear their imaginary noise, as a deep function needs
    proved_ends: tuple[bool, bool] = (False, False)

    def reach(self, index: int) -> float:
        return cosh(acosh(2 * self.terms + 1) / index)

    def ends(self, reach: float) -> tuple[float, float]:
        more = (reach - 1) * (self.high - self.low) / 2
        return self.low - more, self.high + more

    @property
    def basis(self) -> Basis:
        return Basis.WATCHED if self.terms else Basis.CHEBYSHEV


class Method(NamedTuple):
    depth: int
    products: int
    write: Callable[[Term], Term]


def cheapest(methods: Iterator[Method]) -> Method | None:
    return min(methods, key=lambda x: (x.products + 1) * _LEVEL_FACTOR**x.depth, default=None)


def _products(degree: int) -> int:
    """About those of Paterson and Stockmeyer's method."""
    return round(sqrt(2 * degree)) + degree.bit_length() - 2


def _polynomial(f: Function, need: Need) -> Iterator[Method]:
    for levels in range(2 if need.terms else _MOST_LEVELS, _MOST_LEVELS + 1):
        index = 1 << levels - 1
        coefficients = expansion(f.at, *need.ends(reach := need.reach(index)))
        if (
            fitting := np.flatnonzero(errors_by_degree(coefficients)[: 2 * index] <= need.error)
        ).size:
            degree = max(int(fitting[0]), index if need.terms else 1)
            series = widened(coefficients[: degree + 1], reach).copy()
            series[-1] = series[-1] or 2**-100  # the degree must stand, for the alarm's power

            def write(x: Term, series: Array = series) -> Term:
                return x.stretched(need.low, need.high).series(series, need.basis)

            yield Method(1 + degree.bit_length(), _products(degree), write)
            return


def _squares(f: Function, need: Need, count: int) -> Iterator[Method]:
    """Scaling and squaring: a root of a positive function may take a far lower degree."""
    _, values = f.on(need.low, need.high)
    if not count or not 0 < values.min() <= values.max() < np.inf:
        return
    root, top = Function(lambda x: np.sqrt(f.at(x))), sqrt(values.max())
    # The function may be larger within the alarm's reach.
    peak = (
        sqrt(np.nan_to_num(f.on(*need.ends(need.reach(2)))[1], nan=0).max()) if need.terms else top
    )
    inner = need._replace(error=min(need.error / (2.1 * peak), top / 16))
    for method in (*_polynomial(root, inner), *_squares(root, inner, count - 1)):

        def write(x: Term, method: Method = method) -> Term:
            y = method.write(x).within(-inner.error, top + inner.error)
            return y.times(y)

        yield Method(method.depth + 1, method.products + 1, write)


def _as_power(f: Function, need: Need, exponent: float) -> tuple[float, float, float] | None:
    """If f is `sign * (slope * x + offset) ** exponent`, those three."""
    points, values = f.on(need.low, need.high)
    sign = float(np.sign(values.sum()))
    with np.errstate(all="ignore"):
        line = (sign * values) ** (1 / exponent)
        slope = (line[-1] - line[0]) / (need.high - need.low)
        place = 0 if slope > 0 else -1
        expected = line[place] + slope * (points - points[place])
        is_line = np.allclose(line, expected, rtol=1e-7, atol=1e-14 * line.max())
    if not (
        is_line and slope and (sign * values >= 0).all() and np.isfinite([*values, slope]).all()
    ):
        return None
    return sign, float(slope), float(line[place] - slope * points[place])


def _reciprocal(f: Function, need: Need) -> Iterator[Method]:
    """Goldschmidt's iteration, "Applications of Division by Convergence", 1964.

    Each round centres the divisor on 1 again. That makes its error a Chebyshev polynomial, of twice
    the index before. The value that is held is the divisor over a `gain`, so no round takes a
    further level.
    """
    if not (found := _as_power(f, need, -1)):
        return
    sign, slope, offset = found
    low, high = sorted(slope * x + offset for x in (need.low, need.high))
    spreads = [(high - low) / (high + low)]  # around 1, after each round
    for rounds in range(1, _MOST_ROUNDS):
        spreads.append(spreads[-1] ** 2 / (2 - spreads[-1] ** 2))
        # Within the reach, the divisor gets less and the error's polynomial larger.
        least = (high + low) / 2 - need.reach(1 << rounds - 1) * (high - low) / 2
        growth = 2 * (2 * need.terms + 1) ** 2 - 1
        if rounds > 1 and spreads[-1] * growth <= need.error * least:
            break
    else:
        return
    gains, factors = [1.0], []
    for spread in spreads[:-1]:
        factors.append(floor(wanted := gains[-1] ** 2 / (1 - spread**2 / 2)))
        gains.append(wanted / factors[-1])

    def write(x: Term) -> Term:
        held = x.times(2 * slope / (low + high)).plus(2 * offset / (low + high)).cleared()
        result = None
        for place, (gain, whole) in enumerate(zip(gains, factors, strict=False)):
            spread = spreads[place]
            held = held.within((1 - spread) / gain, (1 + spread) / gain, (1 - spread) / 16)
            factor = held.times(-whole).plus(2 * whole / gain)
            first = 2 * sign * gains[-1] / (low + high)
            result = (
                held.times(-whole * first).plus(2 * whole * first)
                if result is None
                else result.times(factor)
            )
            if place < rounds - 1:
                held = held.times(factor)
        if need.terms:
            held.times(-gains[-2] / spreads[-2]).plus(1 / spreads[-2]).watch()
        assert result is not None  # there are two rounds at least
        return result

    yield Method(1 + rounds, 2 * rounds - 2, write)


def _watch_by_squares(y: Term, count: int) -> None:
    power = y.cleared()
    for _ in range(count):
        power = power.times(power).times(2).plus(-1).within(-1, 1)
    power.watch()


def _root(f: Function, need: Need, exponent: float) -> Iterator[Method]:
    """Newton's iteration for an inverse root, with the best cubic in each round.

    See Chen and Chow, "A Stable Scaling of Newton-Schulz for Improving the Sign Function
    Computation of a Hermitian Matrix", 2014.
    """
    if not (found := _as_power(f, need, exponent)):
        return
    sign, slope, offset = found
    low, high = sorted(slope * x + offset for x in (need.low, need.high))
    # If no value can be negative, a root serves all down to 0. Its alarm need not watch that end.
    is_free = exponent > 0 and need.proved_ends[slope < 0] and low < high / 2**10
    watched, room = ((-high, high), high / 4) if is_free else ((low, high), low / 2)
    reaches = (
        (k, (need.reach(1 << k) - 1) * (high - watched[0]) / 2) for k in range(1, _MOST_WATCHED)
    )
    if not (squarings := next((k for k, reach in reaches if reach <= room), 0)):
        return
    if need.terms:
        low, high = max(low - room, 0), high + room
    low = max(low, need.error**2) if exponent > 0 else low
    top, ends = max(low**exponent, high**exponent), [sqrt(low / high) * 15 / 16]
    cubics: list[tuple[float, float]] = []
    while len(cubics) < 2 or top * (1 - ends[-1]) / (1 + ends[-1]) > need.error:
        middle = 1 + ends[-1] + ends[-1] ** 2
        if len(cubics) == _MOST_ROUNDS or not ends[-1]:
            return
        cubics.append((middle / (peak := 2 * (middle / 3) ** 1.5), -1 / peak))
        ends.append(sum(cubics[-1]))

    def write(x: Term) -> Term:
        square, scale = (
            x.times(slope / high).plus(offset / high),
            sign * high**exponent * 2 / (1 + ends[-1]),
        )
        result = square if exponent > 0 else None
        for place, (a, b) in enumerate(cubics):
            square = square.within(0, 1, ends[place] ** 2 / 16)
            factor = (
                square.times(b * scale).plus(a * scale)
                if result is None or not place
                else square.times(b).plus(a)
            )
            result = factor if result is None else result.times(factor)
            square = square.series(np.array([0, a * a, 2 * a * b, b * b]), Basis.POWERS)
        if need.terms:
            _watch_by_squares(x.stretched(*((y - offset) / slope for y in watched)), squarings)
        assert result is not None  # there are two rounds at least
        return result

    yield Method(1 + 2 * len(cubics), 3 * len(cubics) + squarings * (need.terms > 0), write)


def for_function(f: Function, need: Need) -> Iterator[Method]:
    yield from _polynomial(f, need)
    yield from _reciprocal(f, need)
    yield from _root(f, need, -1 / 2)
    yield from _root(f, need, 1 / 2)
    yield from _squares(f, need, _MOST_SQUARINGS)


# ---- Signs ----

_WATCHED_LEVELS = 4  # of the first stage, whose highest power then has the index 8


def _sign(need: Need, low: float, error: float) -> Sign | None:
    """For a stretched operand that is at least `low` in size, but for its noise."""
    least = low * (1 - _NOISE_SHARE) / need.reach(8) / (1 + low * _NOISE_SHARE)
    if (found := composed_sign(least, error, _WATCHED_LEVELS * (need.terms > 0))) is None:
        return None
    stages = widened(found.stages[0], need.reach(8) * (1 + low * _NOISE_SHARE)), *found.stages[1:]
    return found._replace(
        stages=stages, noises=(low * _NOISE_SHARE, *found.noises[1:])
    ).with_imaginary_noise(need.must_be_real)


def _of_sign(y: Term, sign: Sign, need: Need, factor: float, addend: float) -> Term:
    """The sign times a factor, plus an addend."""
    last = sign.stages[-1] * factor
    last[0] += addend
    for place, (stage, noise) in enumerate(
        zip((*sign.stages[:-1], last), sign.noises, strict=True)
    ):
        y, basis = y.absorbing(noise), Basis.CHEBYSHEV if place else need.basis
        y = y.series(stage / 2, basis).twice_real() if need.must_be_real else y.series(stage, basis)
    size = abs(factor) * (1 + sign.error)
    return y.within(addend - size, addend + size)


def _size(sign: Sign) -> tuple[int, int]:
    degrees = [len(x) - 1 for x in sign.stages]
    return sum(x.bit_length() for x in degrees), sum(map(_products, degrees))


def for_step(need: Need, gap: float, slack: float) -> Iterator[Method]:
    """Half a gap moves ties away from zero. `slack` is for the errors of earlier approximations."""
    bound = max(gap / 2 - need.low, need.high - gap / 2, gap)
    if sign := _sign(need, (gap / 2 - slack) / bound, 2 * need.error):
        depth, products = _size(sign)

        def write(x: Term) -> Term:
            return _of_sign(x.stretched(gap / 2 - bound, gap / 2 + bound), sign, need, 1 / 2, 1 / 2)

        yield Method(1 + depth, products, write)


def for_ramp(need: Need, slope: int, gap: float) -> Iterator[Method]:
    """A value times its sign. Those below `gap` in size are zero, if that is not 0 itself."""
    yield from _polynomial(Function(lambda x: np.maximum(x, slope * x)), need)
    bound, factor = max(-need.low, need.high), (1 - slope) / 2
    allowed = need.error / (bound * factor * need.reach(8))
    sizes = np.geomspace(allowed / 4, 1, 2048)
    for low in allowed * 2.0 ** np.arange(5, -1, -0.5):
        is_whole = gap / bound >= low
        sign = _sign(need, min(max(low, gap / bound), 1 / 2), allowed)
        # The noise may move a value towards zero, by a share of the least.
        if sign and (
            is_whole
            or (sizes * (1 - sign((sizes - low * _NOISE_SHARE / 4).clip(0)))).max() <= allowed
        ):
            depth, products = _size(sign)

            def write(x: Term, sign: Sign = sign) -> Term:
                y = x.stretched(-bound, bound)
                return y.times(_of_sign(y, sign, need, bound * factor, bound * (1 - factor)))

            yield Method(2 + depth, 1 + products, write)
            return
