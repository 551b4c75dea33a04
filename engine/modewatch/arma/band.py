"""An ARMA fit to one band of a measured density, where no samples are at hand.

The band is stretched over the whole unit circle, and its cosine transform is the autocovariance
that Fassois' algorithm needs. A first-order all-pass warp then moves the peaks to mid-band. It
maps ARMA(n, n) models to ARMA(n, n) models, so nothing is lost, and it keeps the polynomials well
conditioned when all the modes crowd one end. Whittle's likelihood gives the final refinement.
"""

import numpy as np
from scipy import fft

from modewatch.arma.descent import Slopes, descend
from modewatch.arma.fassois import candidates
from modewatch.arma.polynomials import ONE, Array, Fit

MAX_ORDER = 40
_LAGS = 128
_POINTS = 2048
_DYNAMIC_RANGE = 1e-12
_PENALTY = 5.5  # of cost for each coefficient: about what BIC charges for 250 points
_PATIENCE = 2
_VALLEY = 10.0  # the model over the density, where one pole stands for two peaks


def fit_band(position: Array, density: Array, averages: Array) -> tuple[Array, int]:
    """The density of the best ARMA(n, n) model at the given points, and n.

    Args:
        position: Each point's place in the band, rising within (0, 1).
        density: The measured density there, not all zero.
        averages: How many independent periodogram values each point is worth.
    """
    scale = density.max()
    band = _Band(position, np.maximum(density / scale, _DYNAMIC_RANGE), averages)
    best = current = band.likelihood(ONE, ONE)[0]
    failures = 0
    while failures < _PATIENCE and len(current.ar) + 1 <= min(MAX_ORDER, len(density) // 4):
        order = len(current.ar) + 1
        starts = [band.with_another_pair(current)]
        starts += candidates(band.covariances, _LAGS, order, order, start="stable", iterations=1)
        split = band.with_a_peak_split(current)
        current = descend(band.likelihood, starts, tolerance=0.5, steps=12)
        if split:
            split = descend(band.likelihood, [split], tolerance=0.5, steps=24)
            current = min(current, split, key=lambda fit: fit.cost)
        gain = best.cost - current.cost - 2 * _PENALTY * (len(current.ar) - len(best.ar))
        best, failures = (current, 0) if gain > 0 else (best, failures + 1)
    best = descend(band.likelihood, [best], tolerance=0.1, steps=30)
    return scale * band.model(best), len(best.ar) - 1


class _Band:
    def __init__(self, position: Array, density: Array, averages: Array) -> None:
        self.density, self.averages = density, averages
        self.shares = averages / averages.sum()
        centre = _centre(position, density, averages)
        self.angles = 2 * np.arctan(np.tan(np.pi * position / 2) / np.tan(np.pi * centre / 2))
        phases = np.arange(MAX_ORDER + 1)[:, None] * self.angles
        self.cosines, self.sines = np.cos(phases), np.sin(phases)
        even = np.interp((np.arange(_POINTS) + 0.5) * np.pi / _POINTS, self.angles, density)
        self.covariances = fft.dct(even)[: _LAGS + 1] / (2 * _POINTS)

    def _values(self, polynomial: Array) -> tuple[Array, Array, Array]:
        """Real part, imaginary part and squared modulus at each point."""
        real = polynomial @ self.cosines[: len(polynomial)]
        imaginary = polynomial @ self.sines[: len(polynomial)]
        return real, imaginary, real**2 + imaginary**2 + 1e-200

    def model(self, fit: Fit) -> Array:
        return fit.variance * self._values(fit.ma)[2] / self._values(fit.ar)[2]

    def likelihood(self, ar: Array, ma: Array) -> tuple[Fit, Slopes]:
        """Whittle's `2 sum(averages (log model + density / model))`, at the best gain."""
        below, above = self._values(ar), self._values(ma)
        shape = above[2] / below[2]
        ratio = self.density / shape
        variance = float(self.shares @ ratio)

        def slopes() -> tuple[Array, Array]:
            rows = [
                self.cosines[1:terms] * (sign * real / power)
                + self.sines[1:terms] * (sign * imaginary / power)
                for terms, sign, (real, imaginary, power) in (
                    (len(ar), -2, below),
                    (len(ma), 2, above),
                )
            ]
            jacobian = np.concatenate(rows)  # of log(shape)
            jacobian -= (jacobian @ self.shares)[:, None]
            gradient = jacobian @ (self.averages * (1 - ratio / variance))
            jacobian *= np.sqrt(self.averages)
            return 2 * gradient, 2 * jacobian @ jacobian.T

        return Fit(ar, ma, variance, 2 * float(self.averages @ np.log(variance * shape))), slopes

    def with_another_pair(self, fit: Fit) -> Fit:
        """The model with a pole pair and a zero pair added where it misses the most."""
        ratio = self.density / self.model(fit)
        excess = np.concatenate(([0], np.cumsum(self.averages * ratio)))
        weight = np.concatenate(([0], np.cumsum(self.averages)))
        misses = []
        for width in 2 ** np.arange(1, int(np.log2(len(ratio)))):
            weights = weight[width:] - weight[:-width]
            means = np.maximum((excess[width:] - excess[:-width]) / weights, 1e-6)
            deviance = weights * (means - 1 - np.log(means))
            first = int(deviance.argmax())
            misses.append((deviance[first], first, first + width - 1, means[first]))
        _, first, last, height = max(misses)
        low, high = self.angles[first], self.angles[last]
        # A pair's peak is the squared ratio of the zero's to the pole's distance from the circle.
        distances = (high - low) / 2 * np.array([1, np.sqrt(height)]) / min(1, np.sqrt(height))
        pole, zero = (_pair((low + high) / 2, distance) for distance in distances)
        return Fit(np.convolve(fit.ar, pole), np.convolve(fit.ma, zero), fit.variance, np.inf)

    def with_a_peak_split(self, fit: Fit) -> Fit | None:
        """The model with two poles for one that stands in a valley between two peaks, if any does.

        The likelihood forgives an excess far more than a lack, so no descent leads out of that.
        """
        model, roots = self.model(fit), np.roots(fit.ar)
        tops = np.flatnonzero((model[1:-1] > model[:-2]) & (model[1:-1] > model[2:])) + 1
        tops = tops[model[tops] > _VALLEY * self.density[tops]]
        if not len(tops) or not roots.imag.any():
            return None
        top = tops[(model / self.density)[tops].argmax()]
        pairs = roots[roots.imag > 0]
        pole = pairs[np.abs(pairs - np.exp(1j * self.angles[top])).argmin()]
        ar = np.polydiv(fit.ar, [1, -2 * pole.real, abs(pole) ** 2])[0]
        ends = []
        for side in np.arange(top - 1, -1, -1), np.arange(top + 1, len(model)):
            flank = side[: max(int((model[side] < model[top] / 100).argmax()), 1)]
            ends.append(self.angles[flank[self.density[flank].argmax()]])
        gap = ends[1] - ends[0]
        for angle in ends:
            ar = np.convolve(ar, _pair(angle, gap / 20))
        return Fit(ar, np.convolve(fit.ma, _pair(self.angles[top], gap / 6)), fit.variance, np.inf)


def _pair(angle: float, distance: float) -> Array:
    """The polynomial of two conjugate roots at a `distance` inside the unit circle."""
    radius = np.exp(-distance)
    return np.array([1, -2 * radius * np.cos(angle), radius**2])


def _centre(position: Array, density: Array, averages: Array) -> float:
    """The geometric mean place of the clear peaks, or mid-band if there are none."""
    from scipy.signal import find_peaks

    clear = 1 + 4 / np.sqrt(averages.min())
    peaks, found = find_peaks(np.log(density), prominence=clear)
    if len(peaks) == 0:
        return 0.5
    return float(np.exp(np.average(np.log(position[peaks]), weights=found["prominences"])))
