"""Numbers as people read them."""

import math


def figure(value: float) -> str:
    """Three significant digits or the whole number, with no exponent at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
