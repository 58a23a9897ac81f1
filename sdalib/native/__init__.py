"""Expression graph, loop builder, LLVM and the code cache. Knows no series."""
