"""From changed modes to the part of the structure that changed.

Not public; call `modewatch.locate` with a `modewatch.StructuralModel`. The work passes through:

    measurement.measure     how each mode's frequency and shape differ from the reference's
    pairing.pairings        which mode of the model each measured mode may be
    updating.update         fits the drawing to the healthy modes, or refuses it
    hypotheses.weigh        how well each part, an added mass or another cause explains the change
    ranking.rank            groups the parts that the data cannot tell apart

A mode's relative frequency responds to a part's stiffness by half that part's share of the mode's
strain energy, so the tests on modes carry over to parts by the chain rule (Basseville, Mevel and
Goursat, 2004). `mechanics` has those derivatives, and `resolution` what they let one see.
"""
