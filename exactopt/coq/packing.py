"""Numbers and polynomials as bytes, and bytes as machine words. library/Decoding.v reads this format."""

from collections.abc import Collection

from flint import fmpq

from exactopt.coq.polynomials import Poly
from exactopt.trusted.model.numbers import Extended

_LIMB_BITS = 56
_BYTES_PER_WORD = 7
_WHOLE, _DYADIC, _GENERAL = 0, 1, 2  # the kinds of denominator


def tokens(*values: int) -> bytes:
    """Seven bits to a byte, lowest first. The top bit says that more follow."""
    packed = bytearray()
    for value in values:
        while value >= 0x80:
            packed.append(value & 0x7F | 0x80)
            value >>= 7
        packed.append(value)
    return bytes(packed)


def listed(items: Collection[bytes]) -> bytes:
    return tokens(len(items)) + b"".join(items)


def _limbs(size: int) -> list[int]:
    shifts = range(0, size.bit_length(), _LIMB_BITS)
    return [size >> shift & (1 << _LIMB_BITS) - 1 for shift in reversed(shifts)]


def rational(value: fmpq) -> bytes:
    numerator, denominator = int(value.p), int(value.q)
    if denominator == 1:
        kind, tail = _WHOLE, []
    elif denominator.bit_count() == 1:
        kind, tail = _DYADIC, [denominator.bit_length() - 1]
    else:
        below = _limbs(denominator)
        kind, tail = _GENERAL, [len(below), *below]
    above = _limbs(abs(numerator))
    return tokens(len(above) << 3 | kind << 1 | (numerator < 0), *above, *tail)


def endpoint(end: Extended) -> bytes:
    return tokens(1) + rational(end) if isinstance(end, fmpq) else tokens(0)


def polynomial(poly: Poly) -> bytes:
    return listed([tokens(len(monomial), *monomial) + rational(poly[monomial]) for monomial in sorted(poly)])


def words(packed: bytes) -> list[int]:
    starts = range(0, len(packed), _BYTES_PER_WORD)
    return [int.from_bytes(packed[start : start + _BYTES_PER_WORD], "little") for start in starts]
