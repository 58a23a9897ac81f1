"""Runs recordings on series: one native interpreter, whatever the function and the algebra."""
