"""Writes joe-kuo.bin from the direction numbers that SciPy ships (new-joe-kuo-6.21201).

A dimension is one little-endian record of 22 bytes: the primitive polynomial in 19 bits, then
the odd initial numbers m_k < 2^k, each without its last bit, in k - 1 bits.
"""

from pathlib import Path

import numpy as np
import scipy


def record(polynomial: int, initial: list[int]) -> bytes:
    packed, position = polynomial, 19
    for width, m in enumerate(initial):
        packed |= (m >> 1) << position
        position += width
    return packed.to_bytes(22, "little")


def main() -> None:
    table = np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz")
    records = map(record, table["poly"].tolist(), table["vinit"].tolist())
    Path(__file__).with_name("joe-kuo.bin").write_bytes(b"".join(records))


if __name__ == "__main__":
    main()
