"""A model in 20 lines: how far the compressor's current is above the fridge's first week."""

import numpy as np

from fridgebench import Fridge, Readings


class RisingCurrent:
    def fit(self, fridges: list[Fridge]) -> None:
        """Nothing to learn. The benchmark chooses the threshold on the training fridges."""

    def score(self, readings: Readings) -> np.ndarray:
        current, measured = readings.column("compressor_current_a")
        running = measured & readings.running & (current > 0)
        sums, counts = np.cumsum(current * running, dtype=float), np.cumsum(running)
        risks = np.zeros(readings.hours)
        for hour in range(7 * 24, readings.hours):
            now, then, week = 60 * hour + 59, 60 * (hour - 24) + 59, 7 * 1440 - 1
            if counts[now] > counts[then] and counts[week]:
                last_day = (sums[now] - sums[then]) / (counts[now] - counts[then])
                risks[hour] = last_day / (sums[week] / counts[week])
        return risks
