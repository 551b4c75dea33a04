"""Mode shapes, as far as the channels show them."""

from collections.abc import Sequence

from modewatch import Mode
from modewatch_service.report.charts import GREY, Chart, Panel, Series


def shapes_chart(modes: Sequence[Mode]) -> Chart:
    """Each channel's motion in each mode. One channel shows no shape, and gives no panel."""
    count = len(modes[0].shape) if modes else 0
    channels = list(range(1, count + 1))
    stems = [x for channel in channels for x in (channel, channel, None)]
    panels = [
        Panel(
            f"Mode {number}, {mode.frequency_hz:.4g} Hz",
            [
                Series("", [0, count + 1], [0, 0], GREY, width=1),
                Series("", stems, [y for value in mode.shape for y in (0, value, None)]),
                Series("", channels, mode.shape, style="dots", width=2.4),
            ],
            holds=[-1, 1],
        )
        for number, mode in enumerate(modes, 1)
        if count > 1
    ]
    return Chart(panels, "channel", "count", (0.5, count + 0.5), height=60, abreast=True)
