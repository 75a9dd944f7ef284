"""Numbers as text: rounded for people, or in full so that they read back the same."""

from decimal import Decimal
from fractions import Fraction
from math import ceil, log10
from typing import SupportsFloat


def rounded(value: float, digits: int = 6) -> str:
    """To so many significant digits. But 1234567 reads better than 1.23457e+06, and 0 than -0."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:z.{digits}g}"


def with_error(value: float, error: float) -> str:
    """`0.1235 ± 1e-04`. The bound is at least twice the error, so it covers the rounding too."""
    power = ceil(log10(2 * error))
    return f"{value:z.{max(-power, 0)}f} ± {10.0**power:.0e}"


def shortest(value: SupportsFloat) -> str:
    """The fewest digits that read back as the same double: `2`, `0.1`, `1e-09`."""
    return repr(float(value)).removesuffix(".0")


def exact(value: Fraction) -> str:
    """A decimal if there is one of fair length, and otherwise a fraction."""
    ratio = str(value)
    places = value.denominator.bit_length()
    scaled = value * 10**places
    if scaled.denominator != 1:
        return ratio
    digits = str(abs(scaled.numerator)).rstrip("0") or "0"
    exponent = len(str(abs(scaled.numerator))) - len(digits) - places if value else 0
    decimal = Decimal((value < 0, tuple(map(int, digits)), exponent))
    text = f"{decimal:f}" if -6 < decimal.adjusted() < 7 or exponent == 0 else f"{decimal:e}"
    return text.replace("e+", "e") if len(digits) <= max(6, len(ratio) - 1) else ratio


def split_power(text: str) -> tuple[str, int | None]:
    """The mantissa and the power of ten of `1.5e-09`. A plain decimal has no power."""
    mantissa, _, power = text.partition("e")
    return mantissa, int(power) if power else None
