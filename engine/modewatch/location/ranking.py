"""From the weight of each cause to an answer: groups of parts, and a sentence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from modewatch.arrays import Floats
from modewatch.location.hypotheses import weigh
from modewatch.location.measurement import MeasuredMode
from modewatch.location.model import StructuralModel
from modewatch.location.pairing import misalignments
from modewatch.location.records import Candidate, Explanation, Location, PairedMode
from modewatch.location.updating import Updated, update

_ALIKE = 10.0  # odds under which the data do not tell two parts apart
_COVERED = 0.95  # of the chance that is left, which each group holds at least
_NEGLIGIBLE = 1e-3
_NAMED = 4
_FEWEST_DATA = 3  # one sets the common shift and one the size, and any part can match those two

_SENTENCES: dict[Explanation, str] = {
    "none": "The modes show no change to locate.",
    "uniform": "All modes moved by one share. That points to the weather, the sensor's clock or "
    "the whole structure, and not to one part.",
    "mass": "A change of mass explains the modes better than a change of any part.",
    "several": "No single part explains the change: several seem to have changed.",
    "other": "No single part explains the change, nor does anything else in the model. Check the "
    "sensors, the supports and the load.",
    "too_few_modes": "The modes are too few to tell the parts apart. Watch more modes, or measure "
    "at more places with one sensor.",
}


def rank(model: StructuralModel, measured: Sequence[MeasuredMode]) -> Location:
    """Locate a change of these modes. Raises `InputError` if the model does not fit them."""
    fits = update(model, measured) if measured else []
    if not fits:
        return Location("too_few_modes", _SENTENCES["too_few_modes"], (), {}, (), ())
    weights = [weigh(fit) for fit in fits]
    table = np.array([[*w.parts, *w.others.values()] for w in weights])
    # Pairings may use different modes, so only the healthy modes can compare them.
    chances = special.softmax(table, axis=1)
    chances *= special.softmax([fit.log_evidence for fit in fits])[:, None]
    count, totals = len(model.parts), chances.sum(axis=0)
    causes = {"part": float(totals[:count].sum())}
    causes |= zip(weights[0].others, totals[count:].tolist(), strict=True)

    candidates = []
    for group in _groups(totals[:count]):
        best = weights[int(chances[:, group[0]].argmax())]
        factor = float(np.exp(best.sizes[group[0]]))
        names, chance = tuple(model.parts[p] for p in group), min(float(totals[group].sum()), 1.0)
        std = factor * float(best.size_stds[group[0]])
        candidates.append(Candidate(names, chance, factor - 1, std))

    explanation = _explanation(causes, fits[0], candidates, count)
    return Location(
        explanation,
        _summary(explanation, candidates),
        () if explanation == "none" else tuple(candidates),
        causes,
        paired_modes(fits[0]),
        _warnings(fits[0], measured),
    )


def paired_modes(fit: Updated) -> tuple[PairedMode, ...]:
    """Each measured mode beside the fitted model's."""
    ratios = np.log([mode.hertz for mode in fit.measured]) - fit.modes.log_hertz
    return tuple(
        PairedMode(
            mode.hertz,
            fit.pairing.drawn[j] + 1,
            float(np.expm1(ratios[j] - ratios.mean())),
            float(1 - misalignments(mode, fit.modes)[j]) if mode.shapes else None,
            float(np.expm1(mode.shift)),
        )
        for j, mode in enumerate(fit.measured)
    )


def _groups(chances: Floats) -> list[list[int]]:
    order = np.argsort(-chances, kind="stable")
    groups = []
    while len(order) and (left := chances[order].sum()) > _NEGLIGIBLE:
        covering = int(np.searchsorted(np.cumsum(chances[order]), _COVERED * left)) + 1
        size = max(covering, int((chances[order] * _ALIKE > chances[order[0]]).sum()))
        groups.append(order[:size].tolist())
        order = order[size:]
    return groups


def _explanation(
    causes: dict[str, float], fit: Updated, candidates: Sequence[Candidate], parts: int
) -> Explanation:
    named: tuple[Explanation, ...] = ("part", "none", "uniform", "mass", "several", "other")
    likeliest = max(named, key=lambda cause: causes.get(cause, 0.0))
    vague = likeliest == "part" and 2 < len(candidates[0].parts) > 0.75 * parts
    too_few = likeliest != "none" and (vague or len(fit.is_frequency) < _FEWEST_DATA)
    return "too_few_modes" if too_few else likeliest


def _summary(explanation: Explanation, candidates: Sequence[Candidate]) -> str:
    if explanation != "part":
        return _SENTENCES[explanation]
    first = candidates[0]
    names = list(first.parts)
    if len(names) > _NAMED:
        names[_NAMED - 1 :] = [f"one of {len(names) - _NAMED + 1} more"]
    where = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    change = first.stiffness_change
    size = f"about {abs(change):.0%} {'less' if change < 0 else 'more'} stiffness"
    chance = "over 99%" if first.probability > 0.99 else f"{first.probability:.0%}"
    alike = " The data cannot tell these apart." * (len(names) > 1)
    return f"Most likely {where}, with {size} (probability {chance}).{alike}"


def _warnings(fit: Updated, measured: Sequence[MeasuredMode]) -> tuple[str, ...]:
    return tuple(
        f"The mode at {mode.hertz:.4g} Hz is not in the model, and was left out."
        for i, mode in enumerate(measured)
        if i not in fit.pairing.measured
    )
