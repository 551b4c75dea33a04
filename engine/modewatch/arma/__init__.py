"""Fassois' fast ARMA spectrum. Use it as `modewatch.arma_spectrum`; the modules are private."""

from modewatch.arma.estimate import ArmaSpectrum, arma_spectrum

__all__ = ["ArmaSpectrum", "arma_spectrum"]
