"""How often `locate` names the damaged part, and whether its probabilities can be believed.

python -m benchmarks.location [NAME ...] [--trials 20] [--seed 0] [--rough] [--causes]

The model given is the drawing. The structure as built is 25% softer, and each part a further 15%
off. Between the baseline and the damage, the weather moves all modes by about 0.3%. With --rough,
what the drawing leaves out is added: masses 8% off, a stiffness that belongs to no part, gains 3%
off, weather that moves each part differently, and a load that changes place and level.
With --causes, the change is something other than one part, and the table counts the explanations.
"""

import argparse
from collections import Counter

import numpy as np

import modewatch
from tests.location.structures import Built, beam, frame, storeys

STRUCTURES = {
    "8 storeys, 4 channels": (storeys(8, [2, 4, 6, 8]), 0.1, {}),
    "8 storeys, roof, 2 modes": (storeys(8, [8]), 0.1, {"order": 4}),
    "5 storeys, roof": (storeys(5, [5]), 0.1, {}),
    "12 storeys, 4 channels": (storeys(12, [3, 6, 9, 12]), 0.1, {}),
    "12 storeys, roof": (storeys(12, [12]), 0.15, {}),
    "frame, sway and twist": (frame(3), 0.2, {}),
    "1 span, 1 channel": (beam([45.0], 8, [2]), 0.2, {}),
    "2 spans, 2 channels": (beam([30.0, 30.0], 4, [1, 6]), 0.2, {}),
    "3 spans, 6 channels": (beam([24.0, 32.0, 24.0], 4, [1, 3, 5, 7, 9, 11]), 0.2, {}),
}
CAUSES = ("none", "uniform", "mass", "several")


def trial(name, rng, rough, cause="part"):
    """The arguments for `locate`, the damaged part, and its loss."""
    drawing, loss, options = STRUCTURES[name]
    built = Built.of(drawing, rng, rough)
    reference = modewatch.learn(built.windows(rng), drawing.sample_rate, **options)
    hurt = rng.permutation(list(drawing.parts)).tolist()
    later = built if cause == "none" else built.in_other_weather(rng, rough)
    if cause in ("part", "several"):
        later = later.weakened(dict.fromkeys(hurt[: 1 if cause == "part" else 3], loss))
    elif cause == "uniform":
        later = later.weakened(dict.fromkeys(hurt, 0.04))
    elif cause == "mass":
        later = later.laden(rng.choice(drawing.loaded), 0.02)
    return (reference, later.windows(rng), drawing.model()), hurt[0], loss


def score(location, hurt, loss):
    """Right, the size of the group, its probability, the error of size, and rash."""
    if location is None or not location.candidates:
        return 0, np.nan, 0, np.nan, 0
    first = location.candidates[0]
    right = hurt in first.parts
    error = abs(first.stiffness_change / -loss - 1) if right else np.nan
    return right, len(first.parts), first.probability, error, not right and first.probability > 0.9


def located(arguments):
    try:
        return modewatch.locate(*arguments)
    except modewatch.InputError:
        return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="; ".join(STRUCTURES))
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rough", action="store_true")
    parser.add_argument("--causes", action="store_true")
    options = parser.parse_args()
    if not options.causes:
        print(f"{'':26}   right   parts  stated    size    rash refused")
    for name in options.names or STRUCTURES:
        rng = np.random.default_rng([options.seed, *name.encode()])
        for cause in CAUSES if options.causes else ["part"]:
            trials = (trial(name, rng, options.rough, cause) for _ in range(options.trials))
            found = [(located(arguments), hurt, loss) for arguments, hurt, loss in trials]
            if options.causes:
                counts = Counter(f.explanation if f else "refused" for f, _, _ in found)
                print(f"{name:26}{cause:9}{dict(counts.most_common())}", flush=True)
                continue
            right, parts, stated, error, rash = np.array([score(*f) for f in found], float).T
            row = right.mean(), np.nanmean(parts), stated.mean(), np.nanmedian(error), rash.mean()
            refused = np.mean([f is None for f, _, _ in found])
            print(f"{name:26}" + "".join(f"{x:8.2f}" for x in (*row, refused)), flush=True)


if __name__ == "__main__":
    main()
