"""What a row of `changes` says, in plain words."""

import math

from fridgebaselines.features.changes import DAY_CHANGE, NAMES, NOW, PER_QUANTITY
from fridgebaselines.features.series import Floats

_NOTABLE_SHARE, _NOTABLE_POWER_SHARE, _NOTABLE_K = 0.1, 0.025, 1.0
_LONG_SPELL_MIN, _LONG_SPELL_RATIO = 180, math.log(4)


def describe_changes(row: Floats) -> str:
    """Such as "runs 40 % longer than usual at 12 % less power"."""

    def change(name: str) -> float:
        """Over the last day, unless the last hours stand out from it."""
        now, day = (float(row[NAMES.index(name) * PER_QUANTITY + at]) for at in (NOW, DAY_CHANGE))
        sudden = abs(now) > max(2 * abs(day), 2 if name == "temperature" else 0.4)
        return now if sudden or math.isnan(day) else day

    def percent(name: str, more: str, less: str) -> str:
        return f"{abs(100 * math.expm1(change(name))):.0f} % {more if change(name) > 0 else less}"

    _, run, rest, since_heater, run_ratio, rest_ratio = row[len(NAMES) * PER_QUANTITY :][:6]
    parts = []
    if run >= _LONG_SPELL_MIN and run_ratio > _LONG_SPELL_RATIO:
        parts.append(f"has run for {run / 60:.0f} hours without a rest")
    elif rest >= _LONG_SPELL_MIN and rest_ratio > _LONG_SPELL_RATIO:
        parts.append(f"has not run for {rest / 60:.0f} hours")
    elif change("starts") > math.log(3):
        parts.append(f"starts {math.exp(change('starts')):.0f} times as often as usual")
    elif abs(change("duty")) > _NOTABLE_SHARE / 2:
        parts.append(f"runs {percent('duty', 'longer', 'less')} than usual")
    elif abs(change("energy")) > _NOTABLE_SHARE / 2:
        parts.append(f"uses {percent('energy', 'more', 'less')} energy than usual")
    if abs(change("power")) > _NOTABLE_POWER_SHARE:
        power = f"{percent('power', 'more', 'less')} power"
        parts = [f"{parts[0]} at {power}" if parts else f"runs at {power} than usual"]
    usual_heating = math.exp(row[(NAMES.index("heated") + 1) * PER_QUANTITY - 1])
    if usual_heating > 0.006 and since_heater > 36 * 60:
        parts.append(f"has not defrosted for {since_heater / 60:.0f} hours")
    if abs(kelvins := change("temperature")) > _NOTABLE_K / (1 if parts else 4):
        parts.append(f"is {abs(kelvins):.1f} °C {'warmer' if kelvins > 0 else 'colder'} than usual")
    return ", and ".join(parts) or "differs a little from usual in several ways at once"
