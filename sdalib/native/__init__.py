"""Types, values, the loop and lane builder, LLVM and the code cache. Knows no graph."""
