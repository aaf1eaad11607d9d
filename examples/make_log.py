"""Makes boiler.csv: four hours of a boiler whose true values are not those in Boiler.mo.

The plant is integrated here, in small steps and without fmukf. Run: python make_log.py > boiler.csv
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

TRUE = {"Ce": 8000.0, "Cw": 130000.0, "Ge": 45.0, "Gr": 8.0}
DIFFUSION = 0.002  # of the water temperature, in K/√s
SENSOR_STD = 0.05
STEP, SUBSTEPS, ROWS = 30, 300, 481
START = datetime(2025, 3, 14, 6)


def rows() -> Iterator[tuple[str, float, float, float, float]]:
    """The stamp, the power in kW, the draw in kg/s, the reading and the element's temperature."""
    random = np.random.default_rng(0)
    element, water, power, draw, dt = 45.0, 45.0, 0.0, 0.0, STEP / SUBSTEPS
    for row in range(ROWS):
        reading = water + random.normal(0, SENSOR_STD)
        power = 2.0 if reading < 52 else 0.0 if reading > 60 else power
        if row % 6 == 0:
            draw = float(random.choice([0, 0, 0, 0, 0.01, 0.02]))
        yield str(START + timedelta(seconds=STEP * row)), power, draw, reading, element
        for shake in random.normal(0, DIFFUSION * dt**0.5, SUBSTEPS):
            passed = TRUE["Ge"] * (element - water)
            lost = TRUE["Gr"] * (water - 20) + draw * 4186 * (water - 10)
            element += dt * (1000 * power - passed) / TRUE["Ce"]
            water += dt * (passed - lost) / TRUE["Cw"] + shake


if __name__ == "__main__":
    print("time,power [kW],draw [kg/s],T_water [degC]")
    for stamp, power, draw, reading, _ in rows():
        print(f"{stamp},{power:g},{draw:g},{reading:.2f}")
