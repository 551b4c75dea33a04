"""The instrumental tests in the time domain, for a model that you supply or identify.

The names in `__all__` are public, and the modules are not. `modewatch.learn` and `Reference.check`
are the product's form of the same idea. The sources are:

- Basseville, Benveniste and Moustakides (1986), IEEE Trans. Inf. Theory 32(3), 412-417.
- Moustakides and Benveniste (1985), INRIA report 391.
- Rougée, Basseville, Benveniste and Moustakides (1987), IEEE Trans. Autom. Control 32(12).

An AR part is `[1, a1, ..., ap]`, as `scipy.signal.lfilter` takes it, so its signs are opposite to
the papers'. For several channels it is `[I, A1, ..., Ap]`, shaped `(p + 1, channels, channels)`.
"""

from modewatch.instrumental.gaussian import ChiSquare
from modewatch.instrumental.identification import identify
from modewatch.instrumental.modal import poles
from modewatch.instrumental.performance import performance_index
from modewatch.instrumental.statistic import UStatistic, u_statistic

__all__ = ["ChiSquare", "UStatistic", "identify", "performance_index", "poles", "u_statistic"]
