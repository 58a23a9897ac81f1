"""Typed text to expressions."""
