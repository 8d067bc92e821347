"""Ways to approximate a function on a range, and the choice of the cheapest.

An alarm sums the values of a Chebyshev polynomial T of even index. Each is from -1 to 1 within the
alarm's range, and T rises steeply beyond. If the alarm has m terms, it stays quiet only while T is
below 2 m. So a method must serve a little more than the alarm's range: as far as that *reach*. The
difference comes out of the margin, so that a watched method is seldom dearer than a bare one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import acosh, cosh, floor, sqrt
from typing import NamedTuple

import numpy as np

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
    """The error that is allowed on a range. `terms` are those of its alarm, or 0 for none.

    The alarm must stay `quiet` on a part of the range.
    """

    low: float
    high: float
    error: float
    terms: int
    quiet: tuple[float, float]
    must_be_real: bool  # signs clear their imaginary noise, as a deep function needs
    proved_ends: tuple[bool, bool]

    def reach(self, index: int) -> float:
        return cosh(acosh(2 * self.terms) / index) if self.terms else 1

    def served(self, index: int) -> tuple[float, float]:
        """The least range that holds this one, and has the quiet part within its alarm's."""
        low, high, (start, end) = self.low, self.high, self.quiet
        share = (1 - 1 / self.reach(index)) / 2  # of its width, at each end
        width = max(
            high - low,
            max(high - start, end - low) / (1 - share),
            (end - start) / (1 - 2 * share),
        )
        return min(low, start - share * width), max(high, end + share * width)

    def watched(self, index: int) -> tuple[float, float]:
        """The alarm's range."""
        low, high = self.served(index)
        less = (1 - 1 / self.reach(index)) * (high - low) / 2
        return low + less, high - less

    def radius(self, centre: float, index: int) -> float:
        """That of the alarm's range, if it must have this centre."""
        whole = max(centre - self.low, self.high - centre) / self.reach(index)
        return max(whole, centre - self.quiet[0], self.quiet[1] - centre)

    def mirrored(self) -> Need:
        """For the least range around zero that holds this one."""
        size, quiet = max(-self.low, self.high), max(-self.quiet[0], self.quiet[1])
        return self._replace(low=-size, high=size, quiet=(-quiet, quiet))

    @property
    def basis(self) -> Basis:
        return Basis.WATCHED if self.terms else Basis.CHEBYSHEV


class Method(NamedTuple):
    depth: int
    products: int
    write: Callable[[Term], Term]


class _Root(NamedTuple):
    peak: float
    error: float


def cheapest(methods: Iterator[Method]) -> Method | None:
    return min(methods, key=lambda x: (x.products + 1) * _LEVEL_FACTOR**x.depth, default=None)


def _products(degree: int) -> int:
    """About those of Paterson and Stockmeyer's method."""
    return round(sqrt(2 * degree)) + degree.bit_length() - 2


def _roots(f: Function, ends: tuple[float, float], error: float, count: int) -> list[_Root]:
    """The function and so many of its square roots, the last first. Empty unless it is positive."""
    values = f.on(*ends)[1] if count else np.ones(1)
    if not 0 < values.min() <= values.max() < np.inf:
        return []
    roots = [_Root(float(values.max()), error)]
    for _ in range(count):
        peak = sqrt(roots[-1].peak)
        roots.append(_Root(peak, min(roots[-1].error / (2.1 * peak), peak / 16)))
    return roots[::-1]


def _polynomial(f: Function, need: Need, squarings: int = 0) -> Iterator[Method]:
    """With scaling and squaring: a root of a positive function may take a far lower degree."""
    root = Function(lambda x: f.at(x) ** 0.5**squarings) if squarings else f
    for levels in range(2 if need.terms else _MOST_LEVELS, _MOST_LEVELS + 1):
        index = 1 << levels - 1
        if not (roots := _roots(f, served := need.served(index), need.error, squarings)):
            continue
        coefficients = expansion(root.at, *served)
        errors = errors_by_degree(coefficients)[: 2 * index]
        if (fitting := np.flatnonzero(errors <= roots[0].error)).size:
            break
    else:
        return
    degree = max(int(fitting[0]), index if need.terms else 1)
    series = widened(coefficients[: degree + 1], need.reach(index)).copy()
    series[-1] = series[-1] or 2**-100  # the degree must stand, for the alarm's power

    def write(x: Term) -> Term:
        y = x.stretched(*need.watched(index)).series(series, need.basis)
        for peak, error in roots[:-1]:
            y = y.within(-error, peak + error)
            y = y.times(y)
        return y

    products = _products(degree) if series[3::2].any() or degree < 4 else 1 + _products(degree // 2)
    yield Method(1 + degree.bit_length() + squarings, products + squarings, write)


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


def _rounds(need: Need, slope: float, offset: float) -> Iterator[tuple[int, list[float]]]:
    """The round that the alarm watches; and the divisor's spread around 1, before and after each.

    The fewest rounds come first. An earlier round to watch gives the alarm less noise.
    """
    for rounds in range(2, _MOST_ROUNDS):
        for watched in range(1, rounds + 1) if need.terms else [1]:
            low, high = sorted(slope * x + offset for x in need.watched(1 << watched))
            least = min(slope * x + offset for x in need.served(1 << watched))
            spreads = [(high - low) / (high + low)]
            for _ in range(rounds):
                spreads.append(spreads[-1] ** 2 / (2 - spreads[-1] ** 2))
            # Within the reach the error's polynomial is larger.
            growth = cosh(min(2**rounds * acosh(need.reach(1 << watched)), 700))
            if spreads[-1] and spreads[-1] * growth <= need.error * least:
                yield watched, spreads


def _reciprocal(f: Function, need: Need) -> Iterator[Method]:
    """Goldschmidt's iteration, "Applications of Division by Convergence", 1964.

    Each round centres the divisor on 1 again. That makes its error a Chebyshev polynomial, of twice
    the index before. The value that is held is the divisor over a `gain`, so no round takes a
    further level.
    """
    if not (found := _as_power(f, need, -1)):
        return
    sign, slope, offset = found
    watched, spreads = next(_rounds(need, slope, offset), (0, []))
    if not spreads:
        return
    rounds, middle = len(spreads) - 1, slope * sum(need.watched(1 << watched)) / 2 + offset
    least = min(slope * x + offset for x in need.served(1 << watched))
    gains, factors = [1.0], []
    for spread in spreads[:-1]:
        factors.append(floor(wanted := gains[-1] ** 2 / (1 - spread**2 / 2)))
        gains.append(wanted / factors[-1])

    def watch(held: Term) -> None:
        """A whole factor takes no level, and a large one hardly changes when it is rounded."""
        factor = gains[watched] / spreads[watched]
        factor = floor(factor) if factor >= 8 * need.terms else factor
        held.times(-factor).plus(factor / gains[watched]).watch()

    def write(x: Term) -> Term:
        held = x.times(slope / middle).plus(offset / middle).cleared()
        result = None
        for place, (gain, whole) in enumerate(zip(gains, factors, strict=False)):
            spread = spreads[place]
            low, high = (1 - spread) / gain, (1 + spread) / gain
            held = held.within(low, high, (1 - spread) / 16, low * least * need.error)
            factor = held.times(-whole).plus(2 * whole / gain)
            first = sign * gains[-1] / middle
            result = (
                held.times(-whole * first).plus(2 * whole * first)
                if result is None
                else result.times(factor)
            )
            held = held.times(factor)  # the last is dead, unless it is watched
            if need.terms and place + 1 == watched:
                watch(held)
        assert result is not None  # there are two rounds at least
        return result

    yield Method(1 + rounds, 2 * rounds - 2 + (watched == rounds), write)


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
    start, end = sorted(slope * x + offset for x in need.quiet)
    watch = need._replace(low=low, high=high, quiet=(start, end))
    watch = watch._replace(low=-high, quiet=(-end, end)) if is_free else watch
    for squarings in range(1, _MOST_WATCHED):
        least, most = watch.served(1 << squarings)
        if most <= 1.25 * high and (is_free or least >= low / 2):
            break
    else:
        return
    low, high = (low if is_free else least), most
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
            least = ends[place] ** 2
            square = square.within(0, 1, least / 16, 2 * least * need.error / low**exponent)
            factor = (
                square.times(b * scale).plus(a * scale)
                if result is None or not place
                else square.times(b).plus(a)
            )
            result = factor if result is None else result.times(factor)
            square = square.series(np.array([0, a * a, 2 * a * b, b * b]), Basis.POWERS)
        if need.terms:
            watched = ((y - offset) / slope for y in watch.watched(1 << squarings))
            _watch_by_squares(x.stretched(*watched), squarings)
        assert result is not None  # there are two rounds at least
        return result

    yield Method(1 + 2 * len(cubics), 3 * len(cubics) + squarings * (need.terms > 0), write)


def for_function(f: Function, need: Need) -> Iterator[Method]:
    yield from _polynomial(f, need)
    yield from _reciprocal(f, need)
    yield from _root(f, need, -1 / 2)
    yield from _root(f, need, 1 / 2)
    for squarings in range(1, _MOST_SQUARINGS + 1):
        yield from _polynomial(f, need, squarings)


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
    bound = max(need.radius(gap / 2, 8), gap)
    if sign := _sign(need, (gap / 2 - slack) / bound, 2 * need.error):
        depth, products = _size(sign)

        def write(x: Term) -> Term:
            return _of_sign(x.stretched(gap / 2 - bound, gap / 2 + bound), sign, need, 1 / 2, 1 / 2)

        yield Method(1 + depth, products, write)


def for_ramp(need: Need, slope: int, gap: float) -> Iterator[Method]:
    """A value times its sign. Those below `gap` in size are zero, if that is not 0 itself."""
    ramp = Function(lambda x: np.maximum(x, slope * x))
    yield from _polynomial(ramp, need)
    yield from _polynomial(ramp, need.mirrored())  # but for x itself, it has only even terms
    bound, factor = need.radius(0, 8), (1 - slope) / 2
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
