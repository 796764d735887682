"""The mpmath numbers that users are given. Pickles name this module, so it must not move."""

from collections.abc import Callable

import mpmath

Parts = tuple[int, int, int, int]  # mpmath's sign, mantissa, exponent and count of bits.


class PortableNumber(mpmath.mpf):
    """An `mpf` that keeps its digits in a pickle. mpmath 1.4 rounds its own on loading them."""

    _mpf_: Parts

    def __reduce__(self) -> tuple[Callable[[Parts], "PortableNumber"], tuple[tuple[int, ...]]]:
        return from_parts, (tuple(map(int, self._mpf_)),)

    def __setstate__(self, state: tuple[int, str, int, int]) -> None:
        """Read mpmath 1.3's own format, in which the mantissa is hexadecimal."""
        sign, mantissa, exponent, bits = state
        self._mpf_ = (sign, mpmath.libmp.MPZ(int(mantissa, 16)), exponent, bits)


def from_parts(parts: Parts) -> PortableNumber:
    """Return the number with exactly these parts, whatever the global precision."""
    sign, mantissa, exponent, bits = parts
    number = PortableNumber()
    number._mpf_ = (sign, mpmath.libmp.MPZ(mantissa), exponent, bits)
    return number


# Results that release 0.1 pickled name this class of mpmath 1.3, which 1.4 lacks.
vars(mpmath.ctx_mp_python).setdefault("mpf", PortableNumber)
