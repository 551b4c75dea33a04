"""Last month on a simulated bridge, with weather, a gap and a late change."""

import math
import time
from datetime import timedelta

import numpy as np

from modewatch import SimulatedStructure
from modewatch_service.report.period import DAY_S, Period, date_of

MONTH = Period.month_of(date_of(time.time() - DAY_S / 4).replace(day=1) - timedelta(1))
GAP_DAYS = range(8, 12)
CHANGE_DAY = 22
SHIFT = -0.03
BASELINE = 30


def degrees_at(moment):
    days = (moment - MONTH.since) / DAY_S
    return round(9 + 4 * math.sin(days * 2 * math.pi / 9) - 3 * math.cos(days * 2 * math.pi), 1)


def feed(service, sensor, *, a_day=4, shift=SHIFT, channels=3, seed=0, **settings):
    """Returns the times of the month's windows. The baseline ends as the month begins."""
    structure = SimulatedStructure(channels=channels, seed=seed)
    rng = np.random.default_rng(seed)
    service.http.put(f"/v1/sensors/{sensor}", json=settings).raise_for_status()
    step = DAY_S / a_day
    times = np.arange(MONTH.since - BASELINE * step, MONTH.until, step) + 600
    times = [t for t in times.tolist() if (t - MONTH.since) // DAY_S not in GAP_DAYS]
    for moment in times:
        shifts = np.full(3, -0.0012 * (degrees_at(moment) - 9))
        shifts[1] += shift * (moment >= MONTH.since + CHANGE_DAY * DAY_S)
        samples = 0.004 * structure.window(rng, shifts=shifts, load=rng.lognormal(0, 0.3))
        fields = {"timestamp": moment, "temperature": degrees_at(moment)}
        service.post_window(sensor, samples, 100, **fields).raise_for_status()
    return times[BASELINE:]
