"""Writes vector.bin: the generating vector of a lattice sequence, as little-endian uint32s.

It is built component by component, with FFTs, to be good for every 2^m points at once (Cools, Kuo
and Nuyens, 2006). The criterion is the shift-averaged squared worst-case error in the unanchored
Sobolev space with product weights. Each component minimises the largest ratio, over m, of what
it adds to that error to the least that any component could add.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DIGITS = 20
DIMENSIONS = 1024


def weight(j: int) -> float:
    """Decays slowly, since a model's noise coordinates are about equally important."""
    return float(1 / np.sqrt(j + 1))


def bernoulli(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return x * x - x + 1 / 6


def main() -> None:
    # The odd numbers modulo 2^m are ±5^k, and the kernel is even, so the powers of 5 stand for all.
    powers = np.array([pow(5, k, 1 << DIGITS) for k in range(1 << DIGITS - 2)])
    levels = range(3, DIGITS + 1)
    kernels = [bernoulli(powers[: 1 << m - 2] % (1 << m) / (1 << m)) for m in levels]
    spectra = [np.fft.rfft(kernel) for kernel in kernels]
    products = [np.ones_like(kernel) for kernel in kernels]
    # The points 0, 1/2, 1/4 and 3/4 are the same whatever the component.
    fixed_kernel = bernoulli(np.arange(4) / 4)
    fixed_product = np.ones(4)
    vector = []
    for j in range(DIMENSIONS):
        added, worst = np.array([fixed_kernel @ fixed_product]), np.zeros(1)
        for spectrum, product in zip(spectra, products):
            added = np.tile(added, 2) + 2 * np.fft.irfft(spectrum * np.fft.rfft(product).conj(), len(product))
            worst = np.maximum(np.tile(worst, 2), added / added.min())
        # Candidates that tie at a small m are told apart by the largest.
        best = int(np.argmin(worst + 1e-6 * added / added.min())) if j > 0 else 0
        vector.append(powers[best])
        fixed_product *= 1 + weight(j) * fixed_kernel
        for kernel, product in zip(kernels, products):
            product *= 1 + weight(j) * np.roll(kernel, -best)
    Path(__file__).with_name("vector.bin").write_bytes(np.array(vector, dtype="<u4").tobytes())


if __name__ == "__main__":
    main()
