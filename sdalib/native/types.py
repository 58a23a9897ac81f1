"""The machine types of generated code: numbers, vectors of them, and pointers."""

from dataclasses import dataclass, replace
from functools import cached_property


@dataclass(frozen=True)
class Type:
    """A float (`kind` "f") or a signed integer ("i") in one or more lanes, or a pointer ("p") to `target`."""

    kind: str
    bits: int
    lanes: int = 1
    target: "Type | None" = None

    def vector(self, lanes: int) -> "Type":
        """The same kind of number in `lanes` lanes; one lane is a scalar."""
        return self if lanes == self.lanes else replace(self, lanes=lanes)

    @property
    def scalar(self) -> "Type":
        """The type of one lane."""
        return self.vector(1)

    @property
    def pointer(self) -> "Type":
        """The type of an array of these."""
        return Type("p", 64, target=self)

    @property
    def dtype(self) -> str:
        """NumPy's name for one lane."""
        return f"{'float' if self.kind == 'f' else 'int'}{self.bits}"

    @cached_property
    def ir(self) -> str:
        """LLVM's name for the type."""
        lane = {"p": "ptr", "i": f"i{self.bits}", "f": "double" if self.bits == 64 else "float"}[self.kind]
        return lane if self.lanes == 1 else f"<{self.lanes} x {lane}>"

    def __str__(self) -> str:
        """The short name, as in the names of LLVM's intrinsics: f64, v8f64."""
        if self.target:
            return f"{self.target}*"
        return f"{f'v{self.lanes}' if self.lanes > 1 else ''}{self.kind}{self.bits}"


f64, f32 = Type("f", 64), Type("f", 32)
i64, i32, i8 = Type("i", 64), Type("i", 32), Type("i", 8)
boolean = Type("i", 1)
