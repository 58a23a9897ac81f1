"""The native loops of numeric series, and their tables. Knows only monomials and arrays."""
