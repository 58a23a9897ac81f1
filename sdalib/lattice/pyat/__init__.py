"""Lattices of the Accelerator Toolbox (pyAT), whose physics follows each element's `PassMethod`."""
