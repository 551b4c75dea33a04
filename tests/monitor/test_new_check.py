"""The architecture page's check, added as that page says, in a process of its own."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import modewatch_service

PAGE = Path(__file__).resolve().parents[2] / "docs" / "architecture.md"
TRIAL = """
import numpy as np
from modewatch_service.api.models.sensors import Sensor
from modewatch_service.monitor import InMemorySensor, SensorSettings, Window

sensor, rng = InMemorySensor("mast", SensorSettings(max_offset=2)), np.random.default_rng(0)
for number, mean in enumerate([0, 1, 3, 0]):
    sensor.feed(Window(str(number), rng.normal(mean, 1, (1024, 1)), 100.0, 10.0 * number))
print([(a.title, a.onset, a.active) for a in sensor.alarms], "max_offset" in Sensor.model_fields)
"""


@pytest.mark.slow
def test_a_check_takes_one_module_and_one_list(tmp_path):
    shutil.copytree(Path(modewatch_service.__file__).parent, tmp_path / "modewatch_service")
    checks = tmp_path / "modewatch_service" / "monitor" / "checks"
    (checks / "tilt.py").write_text(re.search("```python\n(.*?)```", PAGE.read_text(), re.S)[1])
    listed = (checks / "__init__.py").read_text().replace("    HEALTH,\n", "    HEALTH, TILT,\n")
    imported = "from modewatch_service.monitor.checks.tilt import TILT\n"
    (checks / "__init__.py").write_text(imported + listed)
    done = subprocess.run(
        [sys.executable, "-c", TRIAL], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "[('Tilted sensor', 20.0, False)] True\n", done.stderr
