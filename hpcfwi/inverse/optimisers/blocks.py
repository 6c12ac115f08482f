"""A small matrix between the parameters, in each cell or at each wavenumber: [i, j, ...]."""

import numpy as np

from hpcfwi.arrays import Real


def covariances(probes: Real) -> Real:
    """Return those of random fields [probe, parameter, ...]."""
    return np.einsum("ki...,kj...->ij...", probes, probes) / len(probes)


def times(blocks: Real, vector: Real) -> Real:
    return np.einsum("ij...,j...->i...", blocks, vector)


def inverse(blocks: Real) -> Real:
    """Return that of blocks whose size is about 1. A floor keeps it finite."""
    floor = 1e-6 * np.eye(len(blocks)).reshape(blocks.shape[:2] + (1,) * (blocks.ndim - 2))
    root = inverse_root(blocks + floor)
    return np.einsum("ki...,kj...->ij...", root, root)


def inverse_root(blocks: Real) -> Real:
    """Return R with R B R^T = I for each block B: Gram-Schmidt, on all blocks at once."""
    root = np.zeros_like(blocks)
    for i, row in enumerate(root):
        row[i] = 1
        for j, earlier in enumerate(root[:i], 1):
            row[:j] -= np.einsum("k...,k...->...", earlier[:j], blocks[i, :j]) * earlier[:j]
        row[: i + 1] /= np.sqrt(np.einsum("k...,k...->...", row[: i + 1], blocks[i, : i + 1]))
    return root
