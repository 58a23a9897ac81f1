"""What a function sees in place of a series or a float while it is traced.

A stand-in passes for the real thing under `isinstance` and does arithmetic. Whatever needs its value ends the trace.
"""

from typing import Any, NoReturn

import numpy as np


def _operator(name: str, reflected: bool = False) -> Any:
    def method(self: "StandIn", other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple) or hasattr(other, "components"):
            return NotImplemented
        return self._tracer.apply(name, (other, self) if reflected else (self, other))

    return method


def _refusal(what: str) -> Any:
    return lambda self, *_, **__: self._refuse(what)


class StandIn:
    """`node` in the trace of `tracer`, posing as an instance of `kind`. It `varies` if it depends on a series.

    A complex one has a pair of real stand-ins for its node.
    """

    __slots__ = ("_node", "_tracer", "_class", "_varies", "_nonzero")

    def __init__(self, node: Any, tracer: Any, kind: type, varies: bool, nonzero: bool = False) -> None:
        self._node, self._tracer, self._class, self._varies, self._nonzero = node, tracer, kind, varies, nonzero

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._class

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("mul")
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", reflected=True)

    def __neg__(self) -> Any:
        return self._tracer.apply("mul", (-1, self))

    def __pos__(self) -> "StandIn":
        return self

    def __abs__(self) -> Any:
        return self._tracer.apply("abs", (self,))

    def __bool__(self) -> bool:
        return self._nonzero or self._refuse("an if")

    def __eq__(self, other: object) -> bool:
        is_zero = type(other) in (int, float) and other == 0
        return False if self._nonzero and is_zero else self._refuse("a comparison")

    __lt__ = __le__ = __gt__ = __ge__ = _refusal("a comparison")
    __float__ = __complex__ = __int__ = _refusal("a conversion to a number, as by a function of math")
    __round__ = __floor__ = __ceil__ = __trunc__ = __mod__ = __floordiv__ = __divmod__ = _refusal("rounding")
    __rmod__ = __rfloordiv__ = __rdivmod__ = _refusal("rounding")
    __hash__ = __reduce_ex__ = _refusal("a set, a dictionary or a copy")
    __str__ = __format__ = _refusal("text")

    def __repr__(self) -> str:
        self._tracer.refusal = self._tracer.refusal or "it needs a value, for text"
        return f"<traced {self._class.__name__}>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._tracer.apply_ufunc(ufunc, method, inputs, options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._tracer.attribute(self, name)

    def _refuse(self, what: str) -> NoReturn:
        self._tracer.refuse(f"it needs a value, for {what}")
        raise AssertionError  # `refuse` raises
