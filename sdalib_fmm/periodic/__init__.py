"""Periodic boxes: near images through the tree, far ones through the lattice operator, and Ewald's sum to check."""
