"""Whether a response moves, judged against the recording's own noise.

Where the response differs from the fitted one, the whitened regressors times the whitened residual have a mean other
than zero. So movement puts a peak in the spectrum of that product. The peak is compared with those found when the
residual is run backwards and shifted: that keeps its colour, bursts and rhythms, and breaks its tie to the stimulus.

Coloured noise may also interact with the stimulus over a few samples, as a nerve's refractory time does. So only narrow
peaks count there, and a second comparison is with the residual as it stands, with a random sign on each short block.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from noisewise.arrays import Array
from noisewise.statespace.autoregression import radii

# The peak must beat every surrogate, and stand this many standard deviations above their mean after so many.
# The largest of many peaks is about a Gumbel variable, which passes 4 standard deviations once in 300 draws.
_MARGINS = {8: 8.0, 16: 6.0, 32: 4.0}
_BLOCK = 24  # samples
_LEAST_MEMORY = 3  # samples
_BASELINES = 4
_CLIP = 4.0  # root mean squares, so that a few large samples cannot make a peak


@dataclass(frozen=True, eq=False)
class Movement:
    """A band of frequencies in which the response moves, in cycles a sample, and a rough path with variance 1."""

    frequency: float
    width: float
    path: Array
    hinted: bool  # whether the band stands out from what the residual gives when run backwards
    shown: bool  # and also from what it gives with random signs


def find_movement(gains: Array, probes: Array, errors: Array, rng: np.random.Generator, *, coloured: bool) -> Movement:
    """The likeliest movement, of the gain or of the shape.

    Args:
        gains: (q, T), each component's fitted response, whitened.
        probes: (q, k, T), the effect on it of each shape that may move, whitened.
        errors: (q, T), its whitened residual.
        rng: For the shifts and the signs.
        coloured: Whether the residual was, before it was whitened.
    """
    steps = errors.shape[1]
    length = fft.next_fast_len(steps, real=True)
    gains, probes, errors = _clipped(gains), _clipped(probes), _clipped(errors)
    seen = errors.any(axis=0)
    share = (seen / max(seen.sum(), 1)).astype(np.float32)

    def transforms(residual: Array) -> list[Array]:
        products = (gains * residual).sum(axis=0, keepdims=True), (probes * residual[:, None]).reshape(-1, steps)
        for product in products:  # a constant is no movement, and the prior's shrinkage leaves one
            product -= product.sum(axis=1, keepdims=True) * share
        return [fft.rfft(product, length) for product in products]

    def powers(residual: Array) -> Array:
        spectra = np.array([(each.real**2 + each.imag**2).sum(axis=0) for each in transforms(residual)], dtype=float)
        return np.asarray(spectra / (spectra.mean(axis=1, keepdims=True) + 1e-300))

    def flipped() -> Array:
        block = _BLOCK if coloured else 1
        signs = rng.choice(np.array([-1, 1], np.float32), steps // block + 2).repeat(block)
        return powers(errors * signs[rng.integers(block) :][:steps])

    def backwards() -> Array:
        return powers(_backwards(errors, rng))

    samples = np.array([backwards() for _ in range(_BASELINES)])
    baseline = ndimage.uniform_filter1d(samples.mean(axis=0), max(length // 16, 1), axis=1) + 1e-12
    # Each power is about a gamma variable, whose shape counts the independent products in it.
    shapes = 1 / ((samples / baseline).var(axis=(0, 2)) + 1e-12)
    widths = 2 ** np.arange(max(length // (4 * _BLOCK if coloured else 16), 1).bit_length())
    height, kind, low, high = _peak(powers(errors) / baseline, shapes, widths)
    hinted = _stands_out(height, lambda: _peak(backwards() / baseline, shapes, widths)[0])
    shown = hinted and _stands_out(height, lambda: _peak(flipped() / baseline, shapes, widths)[0])
    path = _leading_path(transforms(errors)[kind], low, high, length)[:steps]
    path = path / (np.sqrt(np.mean(path**2)) + 1e-300)
    return Movement((low + high - 1) / 2 / length, (high - low) / length, path, hinted, shown)


def variance_follows(probes: Array, errors: Array, rng: np.random.Generator) -> bool:
    """Whether the errors, (q, T), are larger where some mixture of the probes, (k, T), is.

    Movement that is strong and quick is its own noise, and can hide from `find_movement`, but never from this. The
    converse fails: counts also vary more where the response is large.
    """
    probes, squares = _clipped(probes), _clipped(errors) ** 2
    seen = squares > 0
    surplus = seen * (squares - squares.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1))

    def strength(rows: Array) -> float:
        return max(float(np.linalg.eigvalsh((probes * row) @ probes.T)[-1]) for row in rows.astype(np.float32))

    return _stands_out(strength(surplus), lambda: strength(_backwards(surplus, rng)))


def lasts(ar: Array, decay: float) -> bool:
    """Whether a process, of those in (h, p), has a memory. One with none only imitates the noise of counts."""
    return bool(radii(ar).max(initial=decay) > math.exp(-1 / _LEAST_MEMORY))


def _stands_out(height: float, surrogate: Callable[[], float]) -> bool:
    rivals: list[float] = []
    for count, margin in _MARGINS.items():
        while len(rivals) < count:
            rivals.append(surrogate())
            if rivals[-1] >= height:
                return False
        if height > np.mean(rivals) + margin * np.std(rivals, ddof=1):
            return True
    return False


def _backwards(series: Array, rng: np.random.Generator) -> Array:
    return np.roll(series[:, ::-1], rng.integers(series.shape[1]), axis=1)


def _clipped(series: Array) -> Array:
    reach = _CLIP * np.sqrt(np.mean(series**2, axis=-1, keepdims=True))
    return np.asarray(series.clip(-reach, reach), dtype=np.float32)


def _peak(spectra: Array, shapes: Array, widths: Array) -> tuple[float, int, int, int]:
    """Of all bands of those widths, the least likely by chance: its normal score, its spectrum, and its edges."""
    sums, peaks = np.pad(spectra.cumsum(axis=1), ((0, 0), (1, 0))), []
    for width in widths:
        means, counts = ((sums[:, width:] - sums[:, :-width]) / width).clip(1), width * shapes[:, None]
        scores = np.sqrt(2 * counts * (means - 1 - np.log(means)).clip(0))  # the root of the likelihood ratio
        kind, low = np.unravel_index(scores.argmax(), scores.shape)
        peaks.append((float(scores[kind, low]), int(kind), int(low), int(low + width)))
    return max(peaks)


def _leading_path(transform: Array, low: int, high: int, length: int) -> Array:
    """The mixture of the products that has most power in the band, with the other frequencies taken out."""
    band = transform[:, low:high]
    direction = np.linalg.svd(np.hstack([band.real, band.imag]), full_matrices=False)[0][:, 0]
    kept, margin = np.zeros(transform.shape[1], complex), (high - low + 1) // 2
    around = slice(max(low - margin, 0), high + margin)
    kept[around] = direction @ transform[:, around]
    return np.asarray(fft.irfft(kept, length))
