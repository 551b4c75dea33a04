"""Verdicts over time: what the conditions explain, and the evidence of what they don't.

Not public; use `modewatch.Monitor`. One `tracker.Tracker` follows one quantity of every mode:

    kalman      a Kalman filter of its level, its wander and its regression on the conditions
    wander      learns how large that wander is
    onsets      the likelihood ratio of a step or a slide, for onsets of every age
    tracker     raises, holds and clears a change

`watch` takes each window through the rest. `clock` places it, `conditions` vets what came with it,
and `regressors` and `thermometer` turn that into regressors. `frequencies`, `damping`, `shapes` and
`attendance` each watch one side of the modes, `scout` looks for more, and `findings` reports.
"""
