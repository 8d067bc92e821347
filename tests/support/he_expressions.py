"""Random numpy programs, for comparing encrypted arrays with plain ones."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Chebyshev, Legendre, Polynomial

import hexlufunc as hx

try:
    from scipy import sparse
except ImportError:
    sparse = None

MODES = ["full", "same", "valid"]


class Program:
    """Its steps each take the list of values so far, and give the next one."""

    def __init__(self, seed, integers, steps, longest=9):
        self.rng, self.integers, self.longest = np.random.default_rng(seed), integers, longest
        self.inputs = [self.numbers(self.shape())]
        self.steps, self.text = [], []
        self._values = list(self.inputs)
        self._is_input = [True]
        while len(self.steps) < steps:
            self._extend()

    def __call__(self, *inputs):
        inputs, steps, values = iter(inputs), iter(self.steps), []
        for is_input in self._is_input:
            values.append(next(inputs) if is_input else next(steps)(values))
        return values[-1]

    def __repr__(self):
        return f"{[x.shape for x in self.inputs]}: {'; '.join(self.text)}"

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def length(self):
        return int(self.pick([1, 2, 4, *range(1, self.longest + 1)]))

    def shape(self):
        return tuple(self.length() for _ in range(self.pick([1, 1, 2, 2, 2, 3])))

    def numbers(self, shape):
        return self.rng.integers(-3, 4, shape) if self.integers else self.rng.uniform(-1, 1, shape)

    def operand(self, shape):
        """Plain numbers, an earlier value of that shape, or a new input."""
        earlier = [i for i, x in enumerate(self._values) if x.shape == shape]
        choice = self.rng.integers(3)
        if choice == 0:
            plain = self.numbers(shape)
            return (lambda values: plain), f"plain{shape}"
        if choice == 1 and earlier:
            place = self.pick(earlier)
        else:
            place = len(self._values)
            self.inputs.append(np.asarray(self.numbers(shape)))
            self._values.append(self.inputs[-1])
            self._is_input.append(True)
        return (lambda values: values[place]), f"v{place}{shape}"

    def kinds(self, x):
        kinds = [self.arithmetic] * 3 + [self.unary, self.polynomial]
        return kinds + [self.product, self.reduction, self.move, self.move, self.join] * (
            x.ndim > 0
        )

    def _extend(self):
        place = len(self._values) - 1
        while self._is_input[place] and self.steps:
            place -= 1
        x = self._values[place]
        function, text = self.pick(self.kinds(x))(x)
        result = np.asarray(function(x, self._values))
        if result.size <= 600 and np.abs(result).max(initial=0) < (2**12 if self.integers else 30):
            self.steps.append(lambda values: function(values[place], values))
            self.text.append(f"v{len(self._values)}={text}(v{place})")
            self._values.append(result)
            self._is_input.append(False)

    def arithmetic(self, x):
        shape = tuple(self.length() if k == 1 else self.pick([k, k, 1]) for k in x.shape)
        shape = self.pick([shape, shape, shape[1:], (), (self.length(), *shape)[-3:]])
        shape = shape if x.ndim <= 3 else shape[-x.ndim :]
        other, name = self.operand(shape)
        ufunc, order = self.pick([np.add, np.subtract, np.multiply]), self.pick([1, -1])
        return lambda x, v: ufunc(*(x, other(v))[::order]), f"{ufunc.__name__}[{name},{order}]"

    def unary(self, x):
        options = {"neg": lambda x: -x, "square": np.square, "triple": lambda x: 3 * x + 1}
        options |= {f"pow{k}": lambda x, k=k: x**k for k in (0, 1, 3, 5)}
        if not self.integers:
            divisor = 2 + self.numbers(x.shape[-1:])
            options |= {"third": lambda x: x / 3, "divide": lambda x: x / divisor}
        name = self.pick(list(options))
        return lambda x, v: options[name](x), name

    def polynomial(self, x):
        c = self.numbers(self.pick([1, 2, 3, 4, 7]))
        if self.rng.integers(3) == 0:
            return lambda x, v: np.polyval(c, x), f"polyval{len(c)}"
        p = Polynomial(c)
        if not self.integers:
            domain = [x.min(initial=9) - 0.5, x.max(initial=-9) + 0.5]
            p = self.pick([Polynomial, Chebyshev, Legendre])(c, domain=domain)
        return lambda x, v: hx.he.polyval(p, x), f"{type(p).__name__}{len(c)}"

    def product(self, x):
        function, m = self.pick([np.matmul, np.matmul, np.dot]), self.length()
        batch = self.pick([(), (), (), x.shape[:-2] or (2,)])
        if self.rng.integers(2):
            other, name = self.operand(self.pick([x.shape[-1:], (*batch, x.shape[-1], m)]))
            return lambda x, v: function(x, other(v)), f"{function.__name__}[right {name}]"
        k = x.shape[max(x.ndim - 2, 0)]
        other, name = self.operand(self.pick([(k,), (*batch, m, k)]))
        return lambda x, v: function(other(v), x), f"{function.__name__}[left {name}]"

    def reduction(self, x):
        name = self.pick(["sum"] if self.integers or not x.size else ["sum", "mean", "var"])
        axis = self.pick([None, *range(-x.ndim, x.ndim), tuple({0, x.ndim - 1})])
        keep = bool(self.rng.integers(2))
        return lambda x, v: getattr(x, name)(axis=axis, keepdims=keep), f"{name}[{axis},{keep}]"

    def index(self, length):
        if not length:
            return slice(None)
        start, step = int(self.rng.integers(length)), self.pick([1, 1, 2, -1])
        stop = self.pick([None, None, None, int(self.rng.integers(length + 1))])
        return self.pick([slice(None), start, slice(start, stop, step), slice(None, start + 1)])

    def move(self, x):
        key = tuple(map(self.index, x.shape)) + (None,) * self.pick([0, 0, 1])
        shift, axis = int(self.rng.integers(-9, 10)), self.pick([None, *range(x.ndim)])
        rows = self.pick([k for k in range(1, x.size + 1) if x.size % k == 0] or [1])
        options = {
            f"index{key}": lambda x: x[key],
            f"roll[{shift},{axis}]": lambda x: np.roll(x, shift, axis),
            "T": lambda x: x.T,
            f"reshape[{rows}]": lambda x: x.reshape(rows, -1),
        }
        name = self.pick(list(options))
        return lambda x, v: options[name](x), name

    def join(self, x):
        axis = int(self.rng.integers(x.ndim))
        if self.rng.integers(2):
            function, shape = np.stack, x.shape
        else:
            function, shape = np.concatenate, (*x.shape[:axis], self.length(), *x.shape[axis + 1 :])
        other, name = self.operand(shape)
        return lambda x, v: function(
            [x, other(v)], axis=axis
        ), f"{function.__name__}[{name},{axis}]"


class WideProgram(Program):
    """It draws from all of numpy that an encrypted array serves."""

    def kinds(self, x):
        wide = [self.contraction, self.statistic, self.rearrangement, self.signal, self.chain]
        return super().kinds(x) + (wide * 3 if x.ndim and x.size else [])

    def polynomial(self, x):
        return self.unary(x) if np.iscomplexobj(x) else super().polynomial(x)

    def reduction(self, x):
        return self.unary(x) if np.iscomplexobj(x) else super().reduction(x)

    def one_of(self, options, other=None, name=""):
        """Each option takes `x`, and the other operand if there is one."""
        key = self.pick(list(options))
        if other is None:
            return lambda x, v: options[key](x), key
        return lambda x, v: options[key](x, other(v)), f"{key}[{name}]"

    def contraction(self, x):
        k, m, last = x.shape[0], self.length(), x.shape[-1]
        cases = [
            ((k, m), "tensordot", lambda x, y: np.tensordot(x, y, (0, 0))),
            ((m, *x.shape), "tensordot all", lambda x, y: np.tensordot(y, x, x.ndim)),
            ((m, last), "inner", np.inner),
            ((m,), "outer", lambda x, y: np.outer(y, x)),
            ((last,), "vecdot", np.vecdot),
            ((2, m), "kron", np.kron),
            ((k, m), "einsum", lambda x, y: np.einsum("i...,ij->j...", x, y)),
            ((k, m), "einsum kept", lambda x, y: np.einsum("i...,ij->...ji", x, y)),
            ((m, last), "einsum of 3", lambda x, y: np.einsum("...i,ji,ji->...j", x, y, y)),
            ((2, 1, last, m), "stacked", lambda x, y: x @ y if x.ndim < 3 else x[:1] @ y),
        ]
        if self.rng.integers(4):
            shape, name, function = self.pick(cases)
            return self.one_of({name: function}, *self.operand(shape))
        options = {"gram": lambda x: x.reshape(k, -1).T @ x.reshape(k, -1)}
        options |= {"prod": lambda x: np.prod(x[:5], axis=0)}
        if x.ndim > 1:
            options |= {"trace": np.trace}
        if sparse and x.ndim < 3:
            matrix = sparse.csr_array(self.numbers((m, k)) * (self.rng.random((m, k)) < 0.4))
            options |= {"sparse": lambda x: matrix @ x}
        return self.one_of(options)

    def statistic(self, x):
        axis, mask = int(self.rng.integers(x.ndim)), self.rng.random(x.shape) < 0.6
        mask.swapaxes(0, axis)[0], weights = True, 1 + self.rng.random(x.shape[axis])
        options = {
            "cumsum": lambda x: np.cumsum(x, axis),
            "diff": lambda x: np.diff(x, 1 + axis % 2, axis),
            "sum where": lambda x: x.sum(axis, where=mask),
            "add.reduce": np.add.reduce,
        }
        if not self.integers:
            options["mean where"] = lambda x: x.mean(axis, where=mask)
            options["average"] = lambda x: np.average(x, axis, weights)
            if x.ndim == 2 and x.shape[1] > 1:
                options["cov"] = np.cov
        return self.one_of(options)

    def rearrangement(self, x):
        axis, mask = int(self.rng.integers(x.ndim)), self.rng.random(x.shape[-1]) < 0.5
        widths, places = self.rng.integers(3, size=(x.ndim, 2)), self.rng.integers(len(x), size=5)
        options = {
            "pad": lambda x: np.pad(x, widths, constant_values=axis),
            "pad wrap": lambda x: np.pad(x, widths, "wrap"),
            "tile": lambda x: np.tile(x, 2 + axis),
            "repeat": lambda x: np.repeat(x, 2, axis),
            "broadcast_to": lambda x: np.broadcast_to(x, (3, *x.shape)),
            "split": lambda x: np.split(x, [x.shape[axis] // 2], axis)[1],
            "take": lambda x: np.take(x, places, 0),
            "triu": np.triu,
            "tril": lambda x: np.tril(x, axis),
            "append": lambda x: np.append(x, x[0]),
            "mT": lambda x: np.atleast_2d(x).mT,
            "windows": lambda x: sliding_window_view(x, (x.shape[axis] + 1) // 2, axis),
            "where": lambda x: np.where(mask, x, 2 * x[::-1]),
            "zeros_like": lambda x: np.zeros_like(x) - x,
            "astype": lambda x: x.astype(x.dtype),
        }
        if x.ndim < 3:
            options |= {"diag": np.diag, "column_stack": lambda x: np.column_stack([x, x[::-1]])}
        return self.one_of(options)

    def signal(self, x):
        if self.rng.integers(3) == 0:
            function, mode = self.pick([np.convolve, np.correlate]), self.pick(MODES)
            options = {
                f"{function.__name__} {mode}": lambda x, y: function(x.ravel()[:40], y, mode)
            }
            return self.one_of(options, *self.operand((self.length(),)))
        shape = (1, 1, *x.shape)[-max(x.ndim, 3) :]
        weights, stride = self.numbers((self.length(), shape[-3], 3, 2)), self.pick([1, 2])
        options = {"conv2d": lambda x: hx.he.conv2d(x.reshape(shape), weights, None, stride, 1)}
        options |= {"conj": np.conj, "real": np.real, "imag": np.imag}
        if not self.integers:
            options["avg_pool2d"] = lambda x: hx.he.avg_pool2d(x.reshape(shape), 2, stride, 1)
            options |= {"fft": np.fft.fft, "ifft": lambda x: np.fft.ifft(x, axis=0)}
        return self.one_of(options)

    def chain(self, x):
        """Several moves and plain products, which may fuse."""
        weights, matrix = self.numbers(3), self.numbers((x.shape[-1], self.length()))
        options = {
            "taps": lambda x: sum(w * np.roll(x, k, -1) for k, w in enumerate(weights)) + 1,
            "reversed": lambda x: ((x[..., ::-1] + 2) @ matrix)[..., ::2] * weights[0],
            "twice": lambda x: x @ matrix @ matrix.T - x,
        }
        return self.one_of(options)


class CurvedProgram(Program):
    """It also draws from what only `compile` takes. `closest` is the least difference that one of
    its comparisons has met in the clear, but for ties."""

    closest = np.inf

    def kinds(self, x):
        curved = [self.comparison, self.choice] + [self.function] * 2 * (not self.integers)
        curved += [self.along_an_axis] * 2 * bool(x.ndim)
        return super().kinds(x) + (curved * 3 if x.size else [])

    one_of = WideProgram.one_of

    def compared(self, a, b):
        if isinstance(difference := a - b, np.ndarray | np.generic):
            sizes = np.abs(np.asarray(difference, float))
            self.closest = sizes.min(where=sizes > 0, initial=self.closest)
        return a

    def function(self, x):
        options = {
            "exp": np.exp,
            "tanh": np.tanh,
            "logistic": lambda x: 1 / (1 + np.exp(-2 * x)),
            "gelu": lambda x: x * (1 + np.tanh(0.8 * x + 0.036 * x**3)) / 2,
            "sin": lambda x: hx.he.apply(np.sin, 3 * x),
            "root": lambda x: np.sqrt(x * x + 0.1),
            "power": lambda x: (x * x + 0.5) ** -0.3,
        }
        if x.min() > -1.3:  # other data may reach the pole
            options |= {"log": lambda x: np.log(x + 1.5), "inverse": lambda x: 1 / (x + 1.5)}
        if self.rng.integers(4):
            return self.one_of(options)
        return self.one_of({"divide": lambda x, y: x / (y * y + 0.25)}, *self.operand(x.shape))

    def comparison(self, x):
        names = ["less", "less_equal", "greater", "greater_equal", "equal", "not_equal"]
        f, c = getattr(np, self.pick(names)), self.compared
        options = {
            f.__name__: lambda x, y: f(c(x, y), y).astype(x.dtype),
            "logic": lambda x, y: (f(c(x, y), y) & (c(x, 0) > 0) | ~(c(x, 1) < 1)).astype(x.dtype),
            "where": lambda x, y: np.where(f(c(x, y), y), x, 2 * y),
            "sign": lambda x, y: np.sign(c(x - y, 0)),
        }
        return self.one_of(options, *self.operand(x.shape[-1:]))

    def choice(self, x):
        if self.rng.integers(2):
            return self.one_of(
                {"maximum": np.maximum, "minimum": np.minimum}, *self.operand(x.shape)
            )
        low = -1 if self.integers else -0.25
        return self.one_of(
            {"abs": abs, "relu": lambda x: np.maximum(x, 0), "clip": lambda x: np.clip(x, low, 1)}
        )

    def along_an_axis(self, x):
        c, edges = self.compared, np.array([-2, 0, 1, 3]) * (1 if self.integers else 0.3)

        def place(search, x):
            return search(c(x[..., :4, None], x[..., None, :4])[..., 0], -1).astype(x.dtype)

        options = {
            "max": lambda x: x[..., :3].max(-1),
            "min": lambda x: x[:2].min(0),
            "argmax": lambda x: place(np.argmax, x),
            "argmin": lambda x: place(np.argmin, x),
            "any": lambda x: (c(x, 0) > 0).any(-1).astype(x.dtype),
            "all": lambda x: (c(x, 1) < 1).all(0).astype(x.dtype),
            "count": lambda x: np.count_nonzero(c(x, 0), axis=0).astype(x.dtype),
            "histogram": lambda x: np.histogram(c(x[..., None], edges), edges)[0].astype(x.dtype),
            "sort": lambda x: np.sort(x[..., :3]),
        }
        if not self.integers:
            options |= {"median": lambda x: np.median(x[:3], 0), "softmax": hx.he.softmax}
            image = (1, *x.shape)[-max(x.ndim, 2) :]
            options["max_pool2d"] = lambda x: hx.he.max_pool2d(
                x.reshape(image), (1, 2), padding=(0, 1)
            )
            if x.size > 3 and x.std() > 0.01:
                options |= {"std": np.std, "norm": np.linalg.norm}
            if x.ndim == 2 and x.shape[1] > 4 and x.std(1).min() > 0.01:
                options["corrcoef"] = np.corrcoef
        return self.one_of(options)
