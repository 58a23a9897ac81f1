"""Random formulas of every function, and their Taylor coefficients by mpmath, each with the error that is its due."""

import operator
import random

import mpmath
import numpy as np

import sdalib as sda

ORDER = 3
STEP, DIGITS = mpmath.mpf(10) ** -240, 1500  # of the differences; a branch point may be as near as 1e-200
UNARY = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sinc
    cos_sqrt sinc_sqrt abs""".split()
POWERS = [-3, -1.5, -0.5, 0.3, 2, 2.5, 5]
BINARY = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
BINARY |= {"atan2": sda.atan2, "hypot": sda.hypot, "where": lambda a, b: sda.where(a, b, -b)}
ROUNDING_THEIR_ARGUMENT = ["erf", "erfc", "cos_sqrt", "sinc_sqrt"]  # its square or its root
SPECIAL_POINTS = [0, 1, -1, 1j, -1j]


def number(generator, is_complex):
    """Of any size, or moderate, or beside a zero or a branch point."""

    def of_size(low, high):
        direction = np.exp(2j * np.pi * generator.random()).item() if is_complex else generator.choice([1, 1, -1])
        return direction * 10 ** generator.uniform(low, high)

    kind = generator.randrange(4)
    if kind == 3:
        return generator.choice(SPECIAL_POINTS[: 5 if is_complex else 3]) + of_size(-15, -1)
    return of_size(*[(-200, 200), (-1, 1), (0, 3)][kind])


def random_case(seed):
    """Steps, each an operation and the places of its operands, and the constant part and slope of two arguments."""
    generator = random.Random(seed)
    is_complex, steps, values = seed % 3 == 0, [], []
    for _ in range(2):
        constant = number(generator, is_complex)
        values += [constant, generator.choice([1.0, abs(constant)])]
    for last in range(1, generator.choice([2, 2, 3, 4])):
        name = generator.choice([*UNARY, *POWERS, *BINARY])
        steps.append((name, last, generator.randrange(last)) if name in BINARY else (name, last))
    return steps, values


def formula(steps):
    """The function of a variable and of the four values."""

    def function(x, a, a_slope, b, b_slope):
        results = [a + a_slope * x, b + b_slope * (x + x * x)]
        for name, *places in steps:
            operands = [results[place] for place in places]
            operation = abs if name == "abs" else BINARY.get(name) or getattr(sda, str(name), None)
            results.append(operation(*operands) if operation else operands[0] ** name)
        return results[-1]

    return function


class NoSeries(Exception):
    """The formula has no series there."""


class OutOfRange(Exception):
    """A step of the formula has a coefficient that no double holds."""


def _product(a, b):
    return [mpmath.fsum(a[k] * b[n - k] for k in range(n + 1)) for n in range(ORDER + 1)]


def _is_complex(*operands):
    return any(isinstance(c, mpmath.mpc) for series in operands for c in series)


def _taylor(name, a0):
    """By differences, in real arithmetic for a real point."""
    if name in ("erf", "erfc"):  # mpmath is slow at these, so their slopes come from the integrand
        slopes = [c / n * (1 if name == "erf" else -1) for n, c in enumerate(_taylor("gaussian", a0)[:-1], 1)]
        with mpmath.workdps(40):
            return [getattr(mpmath, name)(+a0) if abs(a0) < 1e100 else mpmath.inf, *slopes]
    is_real = not _is_complex([a0])
    function = {
        "cos_sqrt": lambda u: mpmath.cos(mpmath.sqrt(u)),
        "sinc_sqrt": lambda u: mpmath.sinc(mpmath.sqrt(u)),
        "cbrt": lambda u: mpmath.sign(u) * mpmath.cbrt(abs(u)) if is_real else mpmath.cbrt(u),
        "gaussian": lambda u: mpmath.exp(-u * u) * 2 / mpmath.sqrt(mpmath.pi),
    }.get(name) or getattr(mpmath, str(name), lambda u: u**name)
    values, coefficients = [function(a0 + n * STEP) for n in range(ORDER + 1)], []
    if is_real and any(abs(value.imag) > abs(value) * STEP for value in values):
        raise NoSeries
    for n in range(ORDER + 1):
        coefficients.append((values[0].real if is_real else values[0]) / STEP**n / mpmath.factorial(n))
        values = [later - earlier for earlier, later in zip(values, values[1:], strict=False)]
    return coefficients


class Reference:
    """Series arithmetic in mpmath. With a `generator`, each step errs at random as a rounding would."""

    def __init__(self, generator=None):
        self.generator = generator

    def rounded(self, series):
        if self.generator is None:
            return series
        return [
            c * (1 + mpmath.mpf(self.generator.choice([-1, 1]) * self.generator.uniform(1, 2)) / 2**53) for c in series
        ]

    def unary(self, name, a):
        if name == "abs":
            parts = [c.real for c in a], [c.imag for c in a]
            return self.binary("hypot", *parts) if _is_complex(a) else [c * mpmath.sign(a[0]) for c in a]
        if mpmath.isinf(a[0]) or abs(a[0]) > 1e300 or a[0] == 0:
            raise OutOfRange
        result, step = [0] * (ORDER + 1), [0, *self.rounded(a[1:])]
        (a0,) = self.rounded(a[:1]) if name in ROUNDING_THEIR_ARGUMENT else a[:1]
        for coefficient in reversed(self.rounded(_taylor(name, a0))):
            result = [coefficient, *_product(result, step)[1:]]
        return result

    def binary(self, name, a, b):
        if name in ("atan2", "hypot", "where") and _is_complex(a, *[b] * (name != "where")):
            raise NoSeries
        if name == "+":
            return [p + q for p, q in zip(a, b, strict=True)]
        if name == "where":
            return [c * mpmath.sign(a[0]) for c in b]
        if name in ("*", "/"):
            return _product(a, b if name == "*" else self.unary(-1, b))
        if name == "**":
            logarithm = self.unary("log", [mpmath.mpc(c) for c in a] if _is_complex(b) else a)
            return self.unary("exp", self.rounded(_product(b, logarithm)))
        if name == "hypot":
            return self.unary("sqrt", self.binary("+", self.rounded(_product(a, a)), self.rounded(_product(b, b))))
        point = [mpmath.mpc(q, p) for p, q in zip(self.rounded(a), b, strict=True)]
        return [c.imag for c in self.unary("log", point)]

    def run(self, steps, values):
        a, a_slope, b, b_slope = map(mpmath.mpmathify, values)
        results = [[a, a_slope, 0, 0], [b, b_slope, b_slope, 0]]
        for name, *places in steps:
            operands = [results[place] for place in places]
            result = self.rounded((self.binary if name in BINARY else self.unary)(name, *operands))
            is_last = len(results) == len(steps) + 1
            if any(abs(c) > 1e290 or (0 < abs(c) < 1e-290 and not is_last) for c in result):
                raise OutOfRange
            results.append(result)
        return results[-1]


def expected(steps, values):
    """The coefficients, and how far roundings between the steps could move each."""
    with mpmath.workdps(DIGITS):
        exact = Reference().run(steps, values)
        trials = [Reference(random.Random(trial)).run(steps, values) for trial in range(3)]
        spread = [max(abs(trial[n] - c) for trial in trials) for n, c in enumerate(exact)]
        return np.array(list(map(complex, exact))), np.array(list(map(float, spread)))
