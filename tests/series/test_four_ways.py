"""Numeric, symbolic, compiled and traced series agree with mpmath, and so with each other, in values and in errors."""

import numpy as np
import pytest
from series.random_formulas import NAMES, ORDER, NoSeries, OutOfRange, expected, formula, random_case
from series.series_modes import WAYS, computed_at

import sdalib as sda

(x,) = sda.Algebra("x", ORDER).variables
ROUNDINGS = 100  # how many times the effect of one rounding in each step a result may be off


def failures(seed):
    """What each way got wrong; None if doubles cannot hold the formula's steps."""
    steps, values = random_case(seed)
    try:
        exact, spread = expected(steps, values)
    except NoSeries:
        exact = None
    except OutOfRange:
        return None
    wrong = {}
    for way in WAYS:
        try:
            found = computed_at(way, formula(steps), x, *values)
        except sda.SdaError as error:
            if exact is not None and not (way == "read" and "written out" in str(error)):
                wrong[way] = error
        else:
            if exact is None or not (np.abs(found - exact) <= ROUNDINGS * spread + 1e-300).all():
                wrong[way] = found, exact
    return wrong


@pytest.mark.parametrize("first", range(len(NAMES)), ids=list(map(str, NAMES)))
def test_a_random_formula_of_each_function(first):
    """Seeds that differ by the number of names start with the same function."""
    outcomes = map(failures, range(first, 20 * len(NAMES), len(NAMES)))
    assert next(outcome for outcome in outcomes if outcome is not None) == {}
