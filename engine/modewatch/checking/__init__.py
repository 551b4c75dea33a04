"""From one window to a verdict: the U statistic, re-identification and the diagnoses.

Not public; call `Reference.check`. A window passes through these, in order:

    measure.measure         reads every mode, and searches for those that have left their band
    reidentify.reidentify   takes one instrumental step, and more for a mode that seems to move
    fit.fit                 is that step: the U statistic of Basseville et al. (1986), by frequency
    diagnosis.diagnose      makes the global, sensitivity, decoupling and min-max tests of it

`modewatch.instrumental.statistic` computes the same statistic in time, as the paper writes it.
"""
