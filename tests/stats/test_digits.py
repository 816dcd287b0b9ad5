import math

import pytest

from noisewise.stats.digits import format_difference, format_estimate, format_number


@pytest.mark.parametrize(
    ("value", "ci", "text"),
    [
        (0.1 + 0.2, (0.3, 0.1 + 0.2), "0.3 (no noise seen)"),
        (1.004, (0.604, 1.404), "1.00 (95% interval 0.60 to 1.40)"),
        (-1e-14, (-0.5, 0.5), "0.0 (95% interval -0.5 to 0.5)"),
        (1.234, (0.9, 12.4), "1.23 (95% interval 0.90 to 12.40)"),
        (1.234, (-9.9, 1.57), "1.23 (95% interval -9.90 to 1.57)"),
        (1.234e-18, (1.2e-18, 1.27e-18), "1.234e-18 (95% interval 1.200e-18 to 1.270e-18)"),
        (1e9 + 0.123, (1e9, 1e9 + 0.25), "1000000000.12 (95% interval 1000000000.00 to 1000000000.25)"),
        (2 / 3, (-math.inf, math.inf), "0.666667 (too few runs for an interval)"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(value, ci, text):
    assert format_estimate(value, ci) == text


def test_rounding_noise_reads_as_zero_beside_its_scale():
    assert (format_number(1.25e-14, 1), format_number(1.25e-14, 1e-15)) == ("0.0", "1.25e-14")


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (0.3599999997, 0, "0.36 (no noise seen)"),
        (-3599.999997, 1e-4, "-3600 (no noise seen)"),
        (0.0036, 1e-4, "0.00360 (95% interval 0.00355 to 0.00365)"),
    ],
)
def test_a_difference_in_which_the_noise_cancels_has_few_digits(value, width, text):
    assert format_difference(value, (value - width / 2, value + width / 2)) == text
