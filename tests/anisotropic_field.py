"""The exact field of a line force in uniform, tilted, transversely isotropic rock.

It is an integral over the directions of plane waves, and shares no code with the package.
"""

import numpy as np
from scipy.special import exp1


def stiffness_tensor(vp, vs, density, epsilon, delta, tilt):
    """Return C[i, j, k, l] in (x, z)."""
    c33, c55 = float(density) * vp**2, float(density) * vs**2
    c13 = np.sqrt((c33 - c55) * (c33 * (1 + 2 * delta) - c55)) - c55
    voigt = np.array([[c33 * (1 + 2 * epsilon), c13, 0], [c13, c33, 0], [0, 0, c55]])
    pairs, angle = np.array([[0, 2], [2, 1]]), np.radians(tilt)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.einsum("ia,jb,kc,ld,abcd->ijkl", *[turn] * 4, voigt[pairs[..., None, None], pairs])


def green_tensor(offsets, frequency, density, tensor):
    """Return G[receiver, component, force] in m per N/m."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    # The integrand has a logarithm at each end, so the points crowd there.
    for _ in range(2):
        nodes, weights = np.sin(np.pi / 2 * nodes), weights * np.pi / 2 * np.cos(np.pi / 2 * nodes)
    angles = np.arctan2(offsets[:, 1], offsets[:, 0])[:, None] + np.pi / 2 * nodes
    normals = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    moduli, motions = np.linalg.eigh(np.einsum("ijkl,raj,ral->raik", tensor, normals, normals))
    distances = np.maximum(np.einsum("rai,ri->ra", normals, offsets), 1e-300)[..., None]
    phase = 2j * np.pi * frequency * distances / np.sqrt(moduli / density)
    waves = np.exp(phase) * (1j * np.pi + exp1(phase)) + np.exp(-phase) * exp1(-phase)
    return np.einsum(
        "a,ram,raim,rakm->rik", weights / (8 * np.pi), waves / moduli, motions, motions
    )
