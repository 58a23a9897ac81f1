"""`Algebra`, which names the variables and fixes the order, and `symbols`."""

import numbers
import re
from collections.abc import Iterable, Mapping, Set
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import Expression, engine_symbol, to_node
from sdalib.graph.nodes import Node
from sdalib.series.annotations import Scalar
from sdalib.series.monomials import Exponents, Monomials, check_size
from sdalib.series.numeric import COMPLEX, REAL, Numeric
from sdalib.series.parameters import ParameterMonomials
from sdalib.series.scalars import as_scalar, whole_number
from sdalib.series.series import Series
from sdalib.series.substitution import expand_nodes, replacements
from sdalib.series.symbolic import Symbolic


def _split_names(names: str | Iterable[Any]) -> tuple[str, ...]:
    if isinstance(names, str):
        return tuple(names.replace(",", " ").split())
    if not isinstance(names, Iterable) or isinstance(names, Set):
        raise SdaTypeError(f"expected names in order, such as 'x y z', not {type(names).__name__}")
    split = tuple(getattr(name, "name", name) for name in names)
    for name in split:
        if not isinstance(name, str) or _split_names(name) != (name,):
            raise SdaValueError(f"a name must be text without blanks or commas, not {name!r}")
    return split


def _numbered(name: str) -> list[str]:
    """The names that a range such as k1:4 stands for; any other name alone."""
    if ":" not in name:
        return [name]
    if not (match := re.fullmatch(r"([^:]*?[^:0-9])([0-9]{0,5}):([0-9]{1,5})", name)):
        raise SdaValueError(f"a range of symbols is written like k:3 or k1:4, with up to five digits, not {name!r}")
    return [f"{match[1]}{number}" for number in range(int(match[2] or 0), int(match[3]))]


def symbols(names: str | Iterable[str], *, positive: bool = False, complex: bool = False) -> Any:
    """SymEngine symbols for use in coefficients: one for a single name, else a tuple. "k1:4" is k1, k2, k3.

    `positive=True` lets sdalib simplify `sqrt(r**2)` and `abs(r)` to `r`. Only `real`, `imag`, `conjugate` and `abs`
    need `complex=True`; they take other symbols to be real.
    """
    if positive and complex:
        raise SdaValueError("a symbol cannot be both positive and complex")
    domain = "positive" if positive else "complex" if complex else "real"
    made = tuple(engine_symbol(name, domain) for given in _split_names(names) for name in _numbered(given))
    if not made:
        raise SdaValueError("symbols needs at least one name")
    return made[0] if len(made) == 1 and isinstance(names, str) and ":" not in names else made


@lru_cache(maxsize=16)
def _shared_tables(
    variables: int, order: int, parameters: int, parameter_order: int
) -> tuple[Monomials, Numeric, Symbolic]:
    if parameters and parameter_order < order:
        monomials: Monomials = ParameterMonomials(variables, order, parameters, parameter_order)
    else:
        monomials = Monomials(variables + parameters, order)
    return monomials, Numeric(monomials), Symbolic(monomials)


def _count_or_names(given: int | str | Iterable[str], what: str) -> tuple[int, tuple[str, ...] | None]:
    if isinstance(given, numbers.Integral):
        return whole_number(given, f"the number of {what}"), None
    names = _split_names(given)  # type: ignore[arg-type]
    return len(names), names


def _with_parameters(variables: tuple[str, ...], order: int, parameters: tuple[str, ...], own: int) -> "Algebra":
    return Algebra(variables, order, parameters=parameters, parameter_order=own)


class Algebra:
    """The power series in some variables, truncated after a total degree.

    `Algebra("x y", order=4)` names the variables; `Algebra(2, order=4)` calls them x1 and x2. `parameters` are further
    variables, by name or as a count for k1, k2, ...: a term is kept only if its degree in them is at most
    `parameter_order`. An algebra is immutable, and two with the same names and orders are equal.
    """

    def __init__(
        self,
        variables: int | str | Iterable[str],
        order: int,
        *,
        parameters: int | str | Iterable[str] = 0,
        parameter_order: int = 1,
    ) -> None:
        order, parameter_order = whole_number(order, "the order"), whole_number(parameter_order, "parameter_order")
        count, names = _count_or_names(variables, "variables")
        extra, extra_names = _count_or_names(parameters, "parameters")
        shape = count, order, extra, parameter_order if extra else 0
        check_size(*shape)
        names = names or tuple(f"x{index + 1}" for index in range(count))
        names += extra_names or tuple(f"k{index + 1}" for index in range(extra))
        if len(set(names)) < len(names):
            raise SdaValueError(f"the variable {max(names, key=names.count)} is named twice")
        self._names, self._shape = names, shape
        self._monomials, self._numeric, self._symbolic = _shared_tables(*shape)
        self._family = {order: self}  # by order, shared with all that `with_order` makes of it

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables, with those of the parameters last."""
        return self._names

    @property
    def order(self) -> int:
        """The highest total degree that is kept."""
        return self._monomials.order

    @property
    def size(self) -> int:
        """The number of coefficients of a series."""
        return self._monomials.size

    @cached_property
    def variables(self) -> tuple[Series, ...]:
        """The variables, as series, with the parameters last."""
        count = len(self._names)
        units = [(0,) * index + (1,) + (0,) * (count - index - 1) for index in range(count)]
        return tuple(self._from_terms({unit: 1} if self._monomials.holds(unit) else {}) for unit in units)

    @property
    def parameters(self) -> tuple[Series, ...]:
        """The last of `variables`, which were declared as parameters."""
        return self.variables[self._shape[0] :]

    @property
    def parameter_order(self) -> int:
        """The highest degree in the parameters that is kept; 0 if there are none."""
        return self._shape[3]

    @cached_property
    def monomials(self) -> list[Exponents]:
        """The exponents of each coefficient: by degree, and within a degree from the first variable to the last."""
        return list(map(tuple, self._monomials.exponents.tolist()))

    def with_order(self, order: int) -> "Algebra":
        """The algebra of the same variables at another order. The parameters keep their own."""
        if order == self.order:
            return self
        if type(order) is not int or order not in self._family:
            other = _with_parameters(*self._declaration(order))
            other._family = self._family
            return self._family.setdefault(other.order, other)
        return self._family[order]

    def _declaration(self, order: int) -> tuple[tuple[str, ...], int, tuple[str, ...], int]:
        count = self._shape[0]
        return self._names[:count], order, self._names[count:], self.parameter_order

    def constant(self, value: Scalar) -> Series:
        """The series whose only term is the number or expression `value`."""
        return self._from_terms({(0,) * len(self._names): as_scalar(value)})

    def series(self, coefficients: Mapping[Any, Any] | ArrayLike) -> Series:
        """The series with the terms `{exponents: coefficient}`, or with one coefficient for each of `monomials`."""
        if isinstance(coefficients, Mapping):
            return self._from_terms({self._exponents(key): as_scalar(value) for key, value in coefficients.items()})
        try:
            array = np.asarray(coefficients)
        except ValueError as error:
            raise SdaValueError(f"the coefficients are not a flat list: {error}") from None
        if array.shape != (self.size,):
            raise SdaValueError(f"{self} takes {self.size} coefficients, not an array of shape {array.shape}")
        if array.dtype.kind not in "fc":
            return self._from_terms(dict(zip(self.monomials, map(as_scalar, array.tolist()), strict=True)))
        if not np.isfinite(array).all():
            raise SdaValueError(f"a coefficient must be finite, not {array[~np.isfinite(array)][0]}")
        return Series._new(self, self._numeric, array.astype(REAL if array.dtype.kind == "f" else COMPLEX))

    def from_expression(self, expression: Expression, values: Mapping[Any, Any] | None = None) -> Series:
        """Expand a SymEngine or SymPy expression.

        `values` maps symbols to series, numbers or expressions. Any other symbol that is named like a variable is
        that variable, and the rest stay in the coefficients.
        """
        variables = dict(zip(self._names, self.variables, strict=True))
        return expand_nodes(self, [to_node(expression)], variables | replacements({} if values is None else values))[0]

    def _from_terms(self, terms: dict[Exponents, Any]) -> Series:
        """`terms` must be valid, with values from `as_scalar`."""
        types = set(map(type, terms.values()))
        if Node not in types and not types <= {int}:
            return Series._new(self, self._numeric, self._numeric.from_terms(terms.items()))
        exact = Series._new(self, self._symbolic, self._symbolic.from_terms(terms.items()))
        return exact if Node in types else exact._as_numeric()

    def _exponents(self, key: Any) -> Exponents:
        given = tuple(key) if isinstance(key, tuple | list | np.ndarray) else (key,)
        exponents = tuple([n if type(n) is int and n >= 0 else whole_number(n, "an exponent") for n in given])
        if len(exponents) != len(self._names):
            raise SdaValueError(f"{self} needs {len(self._names)} exponents, not {len(exponents)}")
        if not self._monomials.holds(exponents):
            raise SdaValueError(f"the term {exponents} is beyond the order of {self}")
        return exponents

    def _index(self, variable: Any) -> int:
        """The place of a variable that is given as a series, by name, or by its place."""
        if isinstance(variable, Series):
            if variable.algebra == self:
                for matches in (lambda own: own is variable, lambda own: own == variable):
                    for index, own in enumerate(self.variables):
                        if matches(own):
                            return index
            raise SdaValueError(f"the series given is not one of the variables of {self}")
        if isinstance(variable, numbers.Integral) and 0 <= int(variable) < len(self._names):
            return int(variable)
        name = getattr(variable, "name", variable)
        if not isinstance(name, str) or name not in self._names:
            raise SdaValueError(f"{variable!r} is not a variable of {self}")
        return self._names.index(name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algebra) and self._shape == other._shape and self._names == other._names

    def __hash__(self) -> int:
        return hash((self._names, self._shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            (_with_parameters, self._declaration(self.order))
            if self._shape[2]
            else (Algebra, (self._names, self.order))
        )

    def __repr__(self) -> str:
        variables, order, parameters, own = self._declaration(self.order)
        extra = f", parameters={' '.join(parameters)!r}, parameter_order={own}" if parameters else ""
        return f"Algebra({' '.join(variables)!r}, order={order}{extra})"


def check_algebra(algebra: Any) -> None:
    """Refuse anything but an `Algebra`."""
    if not isinstance(algebra, Algebra):
        raise SdaTypeError(f"algebra must be an Algebra, not {type(algebra).__name__}")
