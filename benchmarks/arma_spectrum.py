"""Fassois' test cases: `arma_spectrum` beside statsmodels' exact maximum likelihood.

    python -m benchmarks.arma_spectrum [--runs 100] [--seed 0]

Both get the same records and the true orders; statsmodels is also told that the mean is zero.
The error is the RMS difference from the true spectrum in dB, and times are CPU times on one
thread. Both are medians over the runs.
"""

import argparse
import time
import warnings

import numpy as np
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

from modewatch.arma import ArmaSpectrum, arma_spectrum

TWO_PEAKS = [1, -2.155, 2.752, -1.952, 0.839], [1, -1.143, 0.945]
CASES = {
    "II": ([1, -1.007, 1.132, -0.277, 0.323], [1, -1.786, 0.974], 1000),
    "III": (*TWO_PEAKS, 1000),
    "IV": (*TWO_PEAKS, 100),
    "V": ([1, -0.950, 0.903], [1, -1.715, 0.980], 100),
}
CLOSE_PEAKS = [1, 0.250, 1.994, 0.249, 0.994]
GRID = (np.arange(1024) + 0.5) / 2048


def simulate(rng, ar, ma, samples):
    return signal.lfilter(ma, ar, rng.standard_normal(samples + 5000))[-samples:]


def maximum_likelihood(y, ar_order, ma_order):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about starting values and convergence, on many runs
        fit = ARIMA(y, order=(ar_order, 0, ma_order), trend="n").fit(cov_type="none")
    return ArmaSpectrum(fit.polynomial_ar, fit.polynomial_ma, fit.params[-1])


def correlations_only(y, ar_order, ma_order):
    return arma_spectrum(y, ar_order, ma_order, refine=False)


def compare(rng, ar, ma, samples, runs):
    """For each estimator: median error in dB, its 90th percentile, and median milliseconds."""
    truth = ArmaSpectrum(np.array(ar), np.array(ma), 1.0).density(GRID)
    results = {fit: [] for fit in (maximum_likelihood, arma_spectrum, correlations_only)}
    for _ in range(runs):
        y = simulate(rng, ar, ma, samples)
        for fit, rows in results.items():
            began = time.process_time()
            model = fit(y, len(ar) - 1, len(ma) - 1)
            elapsed = time.process_time() - began
            decibels = 10 * np.log10(model.density(GRID) / truth)
            rows.append((np.sqrt(np.mean(decibels**2)), 1e3 * elapsed))
    columns = {fit: np.transpose(rows) for fit, rows in results.items()}
    return {fit: (*np.percentile(db, [50, 90]), np.median(ms)) for fit, (db, ms) in columns.items()}


def resolves_both_peaks(rng):
    """Case I: ARMA(8, 8) on 1,000 samples, with noise of 20% of the signal's variance."""
    y = simulate(rng, CLOSE_PEAKS, [1], 1000)
    y += np.sqrt(0.2) * y.std() * rng.standard_normal(len(y))
    density = arma_spectrum(y, 8, 8).density(GRID)
    peaks = GRID[signal.find_peaks(10 * np.log10(density), prominence=3)[0]]
    truth = np.angle(np.roots(CLOSE_PEAKS)) / (2 * np.pi)
    return all(np.any(np.abs(peaks - frequency) < 0.003) for frequency in truth[truth > 0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("case  estimator           median dB  90% dB       ms  error ratio  speed ratio")
    for name, case in CASES.items():
        results = compare(rng, *case, options.runs)
        rival_error, _, rival_ms = results[maximum_likelihood]
        for fit, (error, tail, ms) in results.items():
            error_ratio, speed_ratio = error / rival_error, rival_ms / ms
            print(
                f"{name:5} {fit.__name__:19} {error:9.2f} {tail:7.2f} {ms:8.2f} "
                f"{error_ratio:12.2f} {speed_ratio:12.1f}",
                flush=True,
            )
    resolved = sum(resolves_both_peaks(rng) for _ in range(options.runs))
    print(f"case I: both peaks resolved in {resolved} of {options.runs} runs")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
