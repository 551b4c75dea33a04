"""Look further afield for modes that have moved by more than their bandwidth.

The log-periodogram scatters equally at every frequency, and a tone hardly shows in it. So a
peak-shaped template, slid along it, gives a standard score for "a mode of this width lies here".
"""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.bands import BLUR_BINS, LOWEST_BIN
from modewatch.windows import power_of

FURTHEST = 0.33  # the natural logarithm of the largest stretch tried

_BOXES = np.array([1.5, 4.0, 12.0])  # half-widths: two make the peak, the last its surroundings
_LOG_SCATTER = np.pi / np.sqrt(6)
_CONVINCING = 4.5
_SUPPORTING = 2.5


def scan(
    spectrum: Complexes, seconds: float, mixes: Floats, poles: Complexes
) -> tuple[Floats, Floats]:
    """Stretches around 1, and each mode's score at each, shaped (modes, stretches)."""
    poles = poles * seconds + BLUR_BINS
    half = int(np.clip(2 * FURTHEST / (poles.real / poles.imag).min(), 20, 500))
    stretches = np.exp(np.linspace(-FURTHEST, FURTHEST, 2 * half + 1))
    scores = [_scores(spectrum, m, pole, stretches) for m, pole in zip(mixes, poles, strict=True)]
    return stretches, np.array(scores)


def common_stretch(stretches: Floats, scores: Floats) -> float | None:
    """A stretch that fits the modes together clearly better than none, if there is one."""
    if len(scores) < 2:
        return None
    totals = np.sqrt(np.maximum(scores, 0) + 1).sum(axis=0)
    best, none = totals.argmax(), len(stretches) // 2
    gain = (scores[:, best] - scores[:, none]).sum() / np.sqrt(2 * len(scores))
    supported = (scores[:, best] > _SUPPORTING).sum() >= max(2, len(scores) / 3)
    return float(stretches[best]) if supported and gain > _SUPPORTING else None


def own_stretches(
    stretches: Floats, scores: Floats, hertz: Floats, lost: Flags, taken: Complexes, hidden: Flags
) -> Floats:
    """For each lost mode, the stretch to the nearest peak that no other accounts for, or NaN.

    `taken` holds the poles that are accounted for. `hidden[j, k]` says that pole k cannot be what
    mode j's mix shows.
    """
    inner = scores[:, 1:-1]
    peaks = (inner > _CONVINCING) & (inner >= scores[:, :-2]) & (inner >= scores[:, 2:])
    modes, places = np.nonzero(peaks & lost[:, None])
    places += 1
    # Nearness decides between strong peaks; a ripple on a peak's flank must not win by it.
    merit = np.log(scores[modes, places]) - 3 * np.abs(np.log(stretches[places]))
    found = np.full(len(scores), np.nan)
    claimed: list[float] = []
    for j, place in ((modes[i], places[i]) for i in np.argsort(-merit)):
        at = hertz[j] * stretches[place]
        spoken_for = (np.abs(taken.imag - at) < 2 * taken.real) & ~hidden[j]
        step = np.log(stretches[1] / stretches[0])
        if spoken_for.any() or any(abs(np.log(at / other)) < 4 * step for other in claimed):
            continue
        if np.isnan(found[j]):
            found[j] = stretches[place]
            claimed.append(at)
    return found


def _scores(spectrum: Complexes, mix: Floats, pole: complex, stretches: Floats) -> Floats:
    centres = pole.imag * stretches
    radii = np.minimum(_BOXES * max(pole.real, 0.6), np.array([0.1, 0.25, 0.6]) * pole.imag)
    first = max(LOWEST_BIN, int(centres[0] - radii[-1]))
    stop = min(spectrum.shape[1] - 1, int(centres[-1] + radii[-1]) + 2)
    if stop - first < 4:
        return np.zeros(len(stretches))
    sums = np.concatenate(
        [[0.0], np.cumsum(np.log(power_of(mix @ spectrum[:, first:stop]) + 1e-100))]
    )
    # Boxes stay symmetric at the ends of the spectrum, so that a slope never looks like a peak.
    room = np.maximum(np.minimum(centres - first, stop - 1 - centres) + 0.5, 1e-3)
    reach = np.minimum(radii[:, None], room)
    ends = centres - first + 0.5 + np.array([-reach, reach])
    below, above = np.interp(ends, np.arange(len(sums)), sums)
    (core, shoulders, around), (n1, n2, n3) = above - below, 2 * reach
    mean = (n1 + n2) / n3
    norm = np.sqrt(np.maximum(3 * n1 + n2 - n3 * mean**2, 0.5))
    return (core + shoulders - mean * around) / (_LOG_SCATTER * norm)
