from tests.support.oscillator_fixtures import array, array_reference, reference, rig, rng

__all__ = ["array", "array_reference", "reference", "rig", "rng"]
