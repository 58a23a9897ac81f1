"""What every series format reads and writes: the terms of each component, keyed by their exponents."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import Node

Exponents = tuple[int, ...]
Terms = dict[Exponents, Any]

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_REAL = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
_COUNT = re.compile(r"\d{1,9}", re.ASCII)
_DECIMAL = re.compile(r"\d\.|\.\d")


@dataclass
class Listing:
    """A series or a map in a file. What the format does not record is None."""

    components: list[Terms] = field(default_factory=list)
    is_map: bool = False
    variable_count: int | None = None  # with the parameters
    order: int | None = None
    names: Sequence[str] | None = None
    parameter_count: int = 0  # the last variables, which have an order of their own
    parameter_order: int = 0
    about_orbit: bool = False  # the variables may be deviations from an orbit, and the constants its end
    notes: list[str] = field(default_factory=list)  # what the reader left out, for a warning

    def nodes(self) -> list[Node]:
        """The symbolic coefficients."""
        return [value for terms in self.components for value in terms.values() if isinstance(value, Node)]

    def begin(
        self, header: "Line", order: int, variable_count: int, parameter_count: int = 0, parameter_order: int = 0
    ) -> None:
        """Start a component whose `header` states its algebra."""
        stated = order, variable_count, parameter_count, parameter_order
        if self.components and stated != (self.order, self.variable_count, self.parameter_count, self.parameter_order):
            raise header.error("the order or the number of variables differs from that of the first component")
        self.order, self.variable_count, self.parameter_count, self.parameter_order = stated
        self.components.append({})

    def excess(self, exponents: Exponents) -> str | None:
        """The fault of a term that is beyond the stated orders."""
        if self.order is not None and sum(exponents) > self.order:
            return f"this term is above the order: its degree is {sum(exponents)}, above the header's {self.order}"
        if self.parameter_count and sum(exponents[-self.parameter_count :]) > self.parameter_order:
            return f"this term is above the header's order in the parameters, {self.parameter_order}"
        return None

    def add(self, line: "Line", exponents: Exponents, coefficient: Any, component: int = -1) -> None:
        """Record a term that `line` gives, after checking it against those before it."""
        if self.variable_count is None:
            self.variable_count = len(exponents)
        if len(exponents) != self.variable_count:
            raise line.error(f"expected {self.variable_count} exponents, not {len(exponents)}; is the file cut short?")
        if excess := self.excess(exponents):
            raise line.error(excess)
        if exponents in self.components[component]:
            raise line.error("an earlier term has the same exponents")
        self.components[component][exponents] = coefficient


@dataclass(frozen=True)
class Line:
    """A line of a text file, without its comment and outer blanks."""

    number: int
    text: str

    def error(self, message: str) -> SdaValueError:
        return SdaValueError(f"line {self.number}: {message}")

    def unexpected(self, wanted: str) -> SdaValueError:
        return self.error(f"expected {wanted}, not {self.text[:60]!r}")

    def real(self, word: str) -> float:
        match = _REAL.fullmatch(word)
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
        if not math.isfinite(value):
            raise self.error(f"{word[:40]!r} is not a finite number")
        return value

    def count(self, word: str) -> int:
        if not _COUNT.fullmatch(word):
            raise self.error(f"{word[:40]!r} is not a whole number of at most 9 digits")
        return int(word)

    def is_caption(self) -> bool:
        """Whether this is words, such as a title, and not a term or a rule that has lost its place."""
        looks_like_term = self.text[-1].isdigit() and _DECIMAL.search(self.text) and self.text.split()[-1].isdigit()
        return any(map(str.isalpha, self.text[:3])) and not looks_like_term

    def is_rule(self, mark: str = "-") -> bool:
        return len(self.text) >= 4 and not self.text.strip(mark)

    def coefficient(self, words: list[str]) -> tuple[float | complex, list[str]]:
        """The number that `words` begin with, which may have an imaginary part beside it, and the words after it."""
        if len(words) > 1 and "." in words[1]:
            return complex(self.real(words[0]), self.real(words[1].removesuffix("i"))), words[2:]
        return self.real(words[0] if words else ""), words[1:]

    def check_order(self, exponents: Exponents, order: int) -> None:
        if sum(exponents) != order or not exponents:
            raise self.error(f"the exponents do not add up to the order, {order}")

    def term(self, *, allow_complex: bool = False) -> tuple[Exponents, float | complex]:
        """Read the row that DACE, COSY and PTC share: a counter, the coefficient, its order and its exponents."""
        words = self.text.split()
        if len(words) < 4 or not words[0].isdigit():
            raise self.unexpected("a counter, a coefficient, an order and exponents")
        value, (degree, *powers) = self.coefficient(words[1:]) if allow_complex else (self.real(words[1]), words[2:])
        order, exponents = self.count(degree), tuple(map(self.count, powers))
        if sum(exponents) != order or any(len(word) > 2 and word[0] == "0" for word in powers):
            # COSY and PTC print pairs in two columns each, so an exponent above 9 touches its partner.
            exponents = tuple(int(part) for word in powers for part in (word[:-2], word[-2:]) if part)
        self.check_order(exponents, order)
        return exponents, value


def with_common_order(listings: list[Listing]) -> list[Listing]:
    """Listings that state no order, at the highest order of their terms: one run wrote them all."""
    order = max((sum(key) for listing in listings for terms in listing.components for key in terms), default=0)
    return [replace(listing, order=order) for listing in listings]


def content_lines(text: str, comments: str = "!#") -> Iterator[Line]:
    """The lines that hold more than blanks and a comment, which one of the characters `comments` starts."""
    for number, line in enumerate(re.sub(f"[{comments}].*", "", text).split("\n"), 1):
        if content := line.strip():
            yield Line(number, content)


def ends_in_blank_line(text: str) -> bool:
    """Whether a line of blanks follows the last line of content, which is how PTC and cppTPSA close a series."""
    *lines, unfinished = re.sub(r"(?m)^[ \t]*[!#].*\n?", "", text).split("\n")
    # A few blanks without a line feed may be the indent of a row that was cut off.
    return not unfinished.strip() and (len(unfinished) > 8 or not "".join(lines[-1:]).strip())


def finite(number: float) -> float:
    """`number`, on its way into a file."""
    if not math.isfinite(number):
        raise SdaValueError(f"a coefficient is {number}, after an overflow; no file can hold that")
    return number


def cut_short(reason: str) -> SdaValueError:
    return SdaValueError(f"the file is cut short: {reason}")
