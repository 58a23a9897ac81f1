"""Random formulas of every function, and their Taylor coefficients by mpmath, each with the error that is its due."""

import operator
import random
from functools import partial

import mpmath
import numpy as np

import sdalib as sda

ORDER = 3
STEP, DIGITS = mpmath.mpf(10) ** -240, 1500  # of the differences; a branch point may be as near as 1e-200
UNARY = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sinc
    cos_sqrt sinc_sqrt""".split()
GAMMAS = {"gamma": sda.gamma, "lgamma": sda.lgamma, "digamma": sda.digamma}
BESSEL = {f"bessel{kind} {n}": partial(getattr(sda, f"bessel{kind}"), n) for kind in "jyik" for n in (0, 3)}
POWERS = [-3, -1.5, -0.5, 0.3, 2, 2.5, 5]
BINARY = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
BINARY |= {"atan2": sda.atan2, "hypot": sda.hypot, "where": lambda a, b: sda.where(a, b, -b)}
BINARY |= {"max": np.maximum, "min": np.minimum}
STEPS = {"abs": abs, "sign": np.sign, "floor": np.floor}
NAMES = [*UNARY, *STEPS, *GAMMAS, *BESSEL, *POWERS, *BINARY]
ROUNDING_THEIR_ARGUMENT = ["erf", "erfc", "cos_sqrt", "sinc_sqrt", *GAMMAS, *BESSEL]  # its square, root or so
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
    is_complex, steps, values = generator.random() < 0.3, [], []
    for _ in range(2):
        constant = number(generator, is_complex)
        values += [constant, generator.choice([1.0, abs(constant)])]
    for last in range(1, generator.choice([2, 2, 3, 4])):
        name = generator.choice(NAMES) if last > 1 else NAMES[seed % len(NAMES)]
        steps.append((name, last, generator.randrange(last)) if name in BINARY else (name, last))
    return steps, values


def formula(steps):
    """The function of a variable and of the four values."""

    def function(x, a, a_slope, b, b_slope):
        results = [a + a_slope * x, b + b_slope * (x + x * x)]
        for name, *places in steps:
            operands = [results[place] for place in places]
            operation = (STEPS | BINARY | BESSEL).get(name) or getattr(sda, str(name), None)
            results.append(operation(*operands) if operation else operands[0] ** name)
        return results[-1]

    return function


class NoSeries(Exception):
    """The formula has no series there."""


class OutOfRange(Exception):
    """A step of the formula has a coefficient that no double holds, or is not determined by the doubles before it."""


def _product(a, b):
    return [mpmath.fsum(a[k] * b[n - k] for k in range(n + 1)) for n in range(ORDER + 1)]


def _is_complex(*operands):
    return any(isinstance(c, mpmath.mpc) for series in operands for c in series)


def special_taylor(name, a0, order=ORDER):
    """The coefficients of one of GAMMAS, or of a Bessel function with its order, from mpmath's derivatives."""
    is_real = not _is_complex([a0])
    if name in GAMMAS:
        if not a0.imag and a0.real <= 0 and a0.real % 1 == 0:
            raise NoSeries
        terms = [_polygamma(n, a0) / mpmath.factorial(n) for n in range(order + 1)]
        if name == "digamma":
            return terms
        if name == "lgamma":
            return [
                mpmath.loggamma(a0).real if is_real else mpmath.loggamma(a0),
                *(terms[n] / (n + 1) for n in range(order)),
            ]
        result = [mpmath.gamma(a0)]
        for n in range(1, order + 1):
            result.append(mpmath.fdot(terms[:n], result[::-1]) / n)
        return result
    name, n = name.split()
    if name in ("bessely", "besselk") and is_real and a0 <= 0:
        raise NoSeries
    fold = abs if name == "besseli" else int  # mpmath does not converge for I of a negative order
    values = {m: getattr(mpmath, name)(fold(int(n) + m), a0) for m in range(-order, order + 1)}
    outer, inner = -1 if name == "besselk" else 1, -1 if name in ("besselj", "bessely") else 1
    return [
        mpmath.fsum(inner**j * mpmath.binomial(k, j) * values[2 * j - k] for j in range(k + 1))
        / ((2 * outer) ** k * mpmath.factorial(k))
        for k in range(order + 1)
    ]


def _polygamma(n, z):
    """mpmath would step all the way from far to the left."""
    if z.real > -50:
        return mpmath.psi(n, z)
    r = z - mpmath.nint(z.real)
    periodic = (
        mpmath.psi(n, r) - (-1) ** n * mpmath.psi(n, 1 - r)
        if abs(r) < 100
        else (not n) * 1j * mpmath.pi * mpmath.sign(r.imag)
    )
    return (-1) ** n * mpmath.psi(n, 1 - z) + periodic


def _taylor(name, a0):
    """By differences, in real arithmetic for a real point."""
    if name in BESSEL and _is_complex([a0]) and abs(a0) > 1e9:  # the limit of SciPy
        raise OutOfRange
    if name in GAMMAS or name in BESSEL:
        with mpmath.workdps(35 + max(0, int(mpmath.log10(abs(a0))))):
            return special_taylor(name, +a0)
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
    step = STEP * min(1, abs(a0))
    values, coefficients = [function(a0 + n * step) for n in range(ORDER + 1)], []
    if is_real and any(abs(value.imag) > abs(value) * STEP for value in values):
        raise NoSeries
    for n in range(ORDER + 1):
        coefficients.append((values[0].real if is_real else values[0]) / step**n / mpmath.factorial(n))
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
        if name in ("sign", "floor"):
            if _is_complex(a) or (name == "floor" and a[0] == mpmath.floor(a[0])):
                raise NoSeries
            return [getattr(mpmath, name)(a[0]), *[0] * ORDER]
        if mpmath.isinf(a[0]) or abs(a[0]) > 1e300 or a[0] == 0:
            raise OutOfRange
        result, step = [0] * (ORDER + 1), [0, *self.rounded(a[1:])]
        (a0,) = self.rounded(a[:1]) if name in ROUNDING_THEIR_ARGUMENT else a[:1]
        for coefficient in reversed(self.rounded(_taylor(name, a0))):
            result = [coefficient, *_product(result, step)[1:]]
        return result

    def binary(self, name, a, b):
        if name in ("atan2", "hypot", "where", "max", "min") and _is_complex(a, *[b] * (name != "where")):
            raise NoSeries
        if name == "+":
            return [p + q for p, q in zip(a, b, strict=True)]
        if name in ("max", "min"):
            return a if (a[0] > b[0]) == (name == "max") else b
        if name == "where":
            return [c * mpmath.sign(a[0]) for c in b]
        if name in ("*", "/"):
            return _product(self.rounded(a), b if name == "*" else self.unary(-1, b))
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
        if spread[0] > abs(exact[0]) / 1000:
            raise OutOfRange
        return np.array(list(map(complex, exact))), np.array(list(map(float, spread)))
