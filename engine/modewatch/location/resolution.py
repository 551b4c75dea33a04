"""Before any damage: the smallest loss in each part that would be seen, and be told from others.

For a loss x, let g_p(x) be the predicted change over its error, with the common shift taken out.
The loss is detectable once |g_p| passes a threshold. It is locatable once the same holds for what
is left of g_p after the best size of each other part: the min-max test of Basseville et al.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from modewatch.arrays import Floats
from modewatch.location import hypotheses
from modewatch.location.measurement import MeasuredMode
from modewatch.location.model import StructuralModel
from modewatch.location.records import PartResolution
from modewatch.location.updating import Updated, update

_LOSSES = np.geomspace(0.001, 0.8, 80)
_PROBE = -0.1  # the change at which the model's own doubt is taken
_SURE = 1.645  # standard deviations beyond a threshold, for 95 times in 100
_FALSE_ALARM_RATE = 0.01
_TOLD_APART = 4.5  # odds of 20 to 1, 95 times in 100


def resolve(model: StructuralModel, measured: Sequence[MeasuredMode]) -> tuple[PartResolution, ...]:
    """For each part, given what `measurement.foresee` expects."""
    if not measured:
        return tuple(PartResolution(part, None, None, ()) for part in model.parts)
    fit = update(model, measured)[0]
    wander = np.where(fit.is_frequency, hypotheses.FREQUENCY_WANDER[1], hypotheses.SHAPE_WANDER[1])
    noise = hypotheses.measured_change(fit)[1] + wander**2
    slopes = fit.healthy[1][:, : len(model.parts)]
    seen = _SURE - special.ndtri(_FALSE_ALARM_RATE / len(model.parts))
    found = []
    for p, part in enumerate(model.parts):
        detection, separations = _distances(fit, p, slopes, noise)
        separations[:, p] = np.inf
        detectable = detection > seen
        apart = separations > _TOLD_APART
        alike = tuple(np.array(model.parts)[~apart[-1]].tolist()) if detectable.any() else ()
        locatable = detectable & apart.all(axis=1)
        found.append(PartResolution(part, _smallest(detectable), _smallest(locatable), alike))
    return tuple(found)


def _distances(fit: Updated, part: int, slopes: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """For each loss, its distance from no change, and from the nearest loss of each part."""
    sizes, own = -np.log1p(-_LOSSES), slopes[:, part]
    weather = hypotheses.WEATHER * fit.is_frequency[:, None].astype(np.float64)
    detection = sizes * np.sqrt(max(_products(own[:, None], weather, noise)[0, 0], 0.0))
    doubt = (fit.changed(part, _PROBE)[1] - fit.healthy[1]) @ fit.spread / _PROBE
    form = hypotheses.form_variances(fit, own)
    separations = []
    for size in sizes:
        products = _products(slopes, np.hstack([weather, size * doubt]), noise + size**2 * form)
        shared = np.maximum(products[part], 0.0) ** 2 / (products.diagonal() + 1e-100)
        separations.append(size * np.sqrt(np.maximum(products[part, part] - shared, 0.0)))
    return detection, np.array(separations)


def _products(vectors: Floats, nuisances: Floats, variances: Floats) -> Floats:
    """V' (diag(variances) + N N')^-1 V, by Woodbury's identity."""
    v, n = (columns / np.sqrt(variances)[:, None] for columns in (vectors, nuisances))
    return v.T @ v - v.T @ n @ np.linalg.solve(np.eye(n.shape[1]) + n.T @ n, n.T @ v)


def _smallest(holds: Floats) -> float | None:
    return float(f"{_LOSSES[holds.argmax()]:.2g}") if holds.any() else None
