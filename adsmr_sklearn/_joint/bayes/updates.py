"""The sampler's inner loop. It is compiled if the extra [fast] is there, and else runs as it is."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray


def _sums(x: NDArray, offset: float, scale: float, w: NDArray, wr: NDArray) -> tuple[float, float]:
    """Return z'wr and z'diag(w)z, for z = offset + scale * x."""
    z = x * scale + offset
    return float(z @ wr), float((z * z) @ w)


def _sums_in_one_pass(
    x: NDArray, offset: float, scale: float, w: NDArray, wr: NDArray
) -> tuple[float, float]:
    dot = squares = np.float32(0)
    for i in range(len(x)):
        z = np.float32(x[i]) * scale + offset
        dot += z * wr[i]
        squares += z * z * w[i]
    return float(dot), float(squares)


def update(
    x: NDArray,
    offsets: NDArray,
    scales: NDArray,
    skip: NDArray,
    effects: NDArray,
    w: NDArray,
    wr: NDArray,
    log_odds: float,
    variance: float,
    uniforms: NDArray,
    normals: NDArray,
) -> NDArray:
    """Draw each feature's effect in turn. Return its chance of inclusion and its mean, (2, c).

    The features z = offsets + scales * x are (c, n), and the residuals r have the precisions w.
    An effect is 0, or with these prior `log_odds` normal with this `variance`. Given the others,
    it is then normal with the variance v = 1 / (z'Wz + 1 / variance) and the mean v z'Wr, and its
    odds grow by sqrt(v / variance) exp(mean^2 / 2v). `effects` and `wr` = W r change in place.
    """
    out = np.zeros((2, len(x)))
    for j in range(len(x)):
        if skip[j]:
            continue
        dot, squares = _sums(x[j], offsets[j], scales[j], w, wr)
        v = 1 / (squares + 1 / variance)
        mean = v * (dot + squares * effects[j])
        odds = log_odds + (math.log(v / variance) + mean * mean / v) / 2
        chance = 1 / (1 + math.exp(-odds))
        out[0, j], out[1, j] = chance, chance * mean
        new = mean + math.sqrt(v) * normals[j] if uniforms[j] < chance else 0.0
        if new != effects[j]:
            wr -= np.float32(new - effects[j]) * w * (x[j] * scales[j] + offsets[j])
            effects[j] = new
    return out


with suppress(ImportError):
    from ..._utils.jit import compiled

    _sums = compiled(fastmath=True)(_sums_in_one_pass)
    update = compiled()(update)
