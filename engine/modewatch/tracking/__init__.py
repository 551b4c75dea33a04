"""Verdicts over time: what the conditions explain, and the evidence of what they don't.

Not public; use `modewatch.Monitor`. One `tracker.Tracker` follows one quantity of every mode:

    kalman      a Kalman filter of its level, its wander and its regression on the conditions
    wander      learns how large that wander is
    onsets      the likelihood ratio of a step or a slide, for onsets of every age
    tracker     raises, holds and clears a change

`regressors` and `thermometer` turn the conditions into regressors, once `conditions` has vetted
them. `frequencies`, `damping`, `shapes` and `absences` each watch one side of the modes.
"""
