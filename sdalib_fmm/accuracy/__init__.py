"""Meeting the tolerance: the choice of order, leaf size and precision, and the check against direct sums."""
