"""How a fridge's last hours and days differ from its own last weeks.

They are judged from hourly sums of plug and thermometer readings, at any step and across gaps.
"""

import math

import numpy as np

from fridgebaselines.features.series import Flags, Floats, Rows, all_hour, latest
from fridgebench import Readings
from fridgesim.compiling import compiled
from fridgesim.outputs import DAY, HOUR

_SUMS = 16
(SAMPLES, ENERGY, ON, STARTS, STEADY, STEADY_POWER, EARLY, EARLY_POWER) = range(8)
(HEATED, PARTIAL, RUN, REST, SINCE_HEATER, TEMPERATURES, TEMPERATURE, COLDEST) = range(8, 16)

LEVEL_DAYS = 14
LEAST_HOURS_A_DAY = 12
_BRIDGED_MINUTES = 20
_ON_SHARE, _HEATER_SHARE, _PULSE_MINUTES = 0.4, 1.6, 5
_EARLY_MINUTES = (2, 6)  # power falls within a run, so longer runs would look like less power
_LONGEST_SPELL = 3 * DAY

# Each is a ratio of two hourly sums.
QUANTITIES = {
    "energy": (ENERGY, SAMPLES),
    "duty": (ON, SAMPLES),
    "power": (STEADY_POWER, STEADY),
    "early power": (EARLY_POWER, EARLY),
    "starts": (STARTS, SAMPLES),
    "partial": (PARTIAL, SAMPLES),
    "heated": (HEATED, SAMPLES),
    "temperature": (TEMPERATURE, TEMPERATURES),
}
NAMES = (*QUANTITIES, "run", "rest")
# Lower bounds, which keep the logarithm of zero finite.
_FLOORS = np.array([0.5, 0.01, 1, 1, 5e-4, 0.02, 3e-3, 0, 0, 0])
_MEDIANS = ("power", "early power")
_LAGS_DAYS = (1, 2, 3, 5, 8)
_USUAL_DAYS, _OLDER_DAYS = (3, 17), (14, 35)
_LEAST_DAYS = 3
MEMORY_DAYS = _OLDER_DAYS[1] + LEVEL_DAYS + 12
"""No feature depends on more than this many days with readings."""
PER_QUANTITY = len(_LAGS_DAYS) + 6
NOW, DAY_CHANGE = 0, 1
_NOTABLE_SHARE, _NOTABLE_POWER_SHARE, _NOTABLE_K = 0.1, 0.025, 1.0
_LONG_SPELL_MIN, _LONG_SPELL_RATIO = 180, math.log(4)


@compiled
def _power_levels(power: Floats) -> Floats:
    """`[days, 2]`: standby and running power, each a median over the days before. NaN at first."""
    days = -(-len(power) // DAY)
    levels, own, count = np.full((days, 2), np.nan), np.zeros((days, 2)), 0
    for day in range(days):
        for at in range(2 if count else 0):
            levels[day, at] = np.median(own[max(0, count - LEVEL_DAYS) : count, at])
        values = power[day * DAY : (day + 1) * DAY]
        known = np.flatnonzero(np.isfinite(values))
        if len(known) >= LEAST_HOURS_A_DAY and known[-1] - known[0] >= LEAST_HOURS_A_DAY * HOUR:
            ordered = np.sort(values[known])
            low, high = ordered[len(known) // 20], ordered[len(known) * 9 // 10]
            if high - low < 15:  # a fridge that seldom runs
                high = ordered[len(known) * 97 // 100]
            own[count, 0] = low
            own[count, 1] = np.median(ordered[ordered >= low + _ON_SHARE * (high - low)])
            count += 1
    return levels


@compiled
def _hourly_sums(power: Floats, temperature: Floats, levels: Floats) -> Floats:
    """`[hours, 16]`. A sample counts as steady only once the next shows that its run went on."""
    sums = np.zeros((len(power) // HOUR, _SUMS))
    sums[:, COLDEST] = np.inf
    last, last_w, last_age, was_on = -2 * DAY, 0.0, 0, False
    spell = heating = since_heater = 0
    for minute in range(len(sums) * HOUR):
        row, watts = sums[minute // HOUR], power[minute]
        if np.isfinite(temperature[minute]):
            row[TEMPERATURES] += 1
            row[TEMPERATURE] += temperature[minute]
            row[COLDEST] = min(row[COLDEST], temperature[minute])
        low, high = levels[minute // DAY]
        if not (np.isfinite(watts) and np.isfinite(high)):
            continue
        step, share = minute - last, (watts - low) / max(high - low, 1.0)
        on, hot = share > _ON_SHARE, watts > _HEATER_SHARE * high and share > _HEATER_SHARE
        if step > _BRIDGED_MINUTES:
            step, was_on, spell, last_age, heating = 1, on, 0, 0, 0
        heating = heating + step if hot else 0
        heated = heating >= _PULSE_MINUTES
        since_heater = 0 if heated else min(since_heater + step, 4 * _LONGEST_SPELL)
        row[SAMPLES] += 1
        row[ENERGY] += min(watts, _HEATER_SHARE * high)
        row[ON] += on and not hot
        row[HEATED] += heated
        row[STARTS] += (on and not was_on) / step
        row[PARTIAL] += 0.15 < share < 0.75 or (hot and not heated)
        went_on = on or (step >= 3 and last_w > low + 0.7 * (high - low))
        if went_on and last_age > (1 if step < 3 else 0):
            row[STEADY] += 1
            row[STEADY_POWER] += last_w
            if _EARLY_MINUTES[0] <= last_age <= max(_EARLY_MINUTES[1], step):
                row[EARLY] += 1
                row[EARLY_POWER] += last_w
        spell = min(spell + step, _LONGEST_SPELL) if on == was_on else step
        row[RUN if on else REST] = max(row[RUN if on else REST], spell)
        row[SINCE_HEATER] = since_heater
        last, last_w, last_age, was_on = minute, watts, spell if on and not hot else 0, on
    return sums


def plug_and_thermometer(readings: Readings) -> Floats:
    """`[3, minutes]`: power, the fridge's and the freezer's temperature; NaN where unmeasured."""
    columns = (readings.column(name) for name in ("power_w", "temp_fridge_c", "temp_freezer_c"))
    gap = np.float32(np.nan)
    return np.array([np.where(known & readings.running, values, gap) for values, known in columns])


def changes(minutes: Floats, running: Flags) -> Floats:
    """`[hours, columns]`. A row is all NaN until the fridge has a few days since its last repair.

    Quantities are logarithms, so that differences are ratios; temperature stays in kelvins.
    """
    power, fridge, freezer = minutes
    firsts = [np.append(np.isfinite(one), True).argmax() // HOUR for one in (fridge, freezer)]
    temperature = fridge if firsts[0] <= firsts[1] else freezer  # the earlier one, to stay causal
    levels = _power_levels(power)
    sums = _hourly_sums(power, temperature, levels)
    since = latest(~all_hour(running)).astype(np.intp) + 1
    pairs, medians = np.array(list(QUANTITIES.values())), np.isin(list(QUANTITIES), _MEDIANS)
    recent, daily = (_scaled(_pooled(sums, since, hours, pairs, medians)) for hours in (6, 24))
    table = _against_usual(recent, daily, since)
    day_levels = levels[np.arange(len(sums)) // 24]
    context = [
        np.where(sums[:, SAMPLES] > 0, sums[:, at], np.nan)
        for at in (SAMPLES, RUN, REST, SINCE_HEATER)
    ]
    usual = {name: table[:, (at + 1) * PER_QUANTITY - 1] for at, name in enumerate(NAMES)}
    context += [np.log(context[1] + 1) - usual["run"], np.log(context[2] + 1) - usual["rest"]]
    context += [day_levels[:, 0] / np.maximum(day_levels[:, 1], 1)]
    context += [
        np.where(sums[:, TEMPERATURES] > 0, sums[:, COLDEST], np.nan) - usual["temperature"]
    ]
    for name in ("energy", *_MEDIANS):  # a fridge's size says nothing of its health
        usual[name][:] = np.nan
    columns = np.column_stack([table, *context]).astype(np.float32)
    measured = sums[:, SAMPLES] + sums[:, TEMPERATURES] > 0
    compared = np.isfinite(table[:, DAY_CHANGE::PER_QUANTITY]).sum(axis=1) > 0
    columns[~(measured & compared)] = np.nan
    return columns


def _scaled(pooled: Floats) -> Floats:
    scaled = np.log(np.maximum(pooled, 0) + _FLOORS[: len(QUANTITIES)] + 1e-9)
    scaled[:, NAMES.index("temperature")] = pooled[:, NAMES.index("temperature")]
    duty, starts = pooled[:, NAMES.index("duty")], scaled[:, NAMES.index("starts")]
    return np.column_stack([scaled, np.log(duty + 0.01) - starts, np.log(1.01 - duty) - starts])


@compiled
def _pooled(sums: Floats, since: Rows, hours: int, pairs: Rows, medians: Flags) -> Floats:
    """Each quantity over the last `hours`; NaN unless half of them had its sensor's readings."""
    pooled, ratios = np.full((len(sums), len(pairs)), np.nan), np.empty(hours)
    for hour in range(len(sums)):
        for at in range(len(pairs)):
            top, bottom = pairs[at]
            counted = bottom if bottom == TEMPERATURES else SAMPLES
            above = below = 0.0
            seen = known = 0
            for earlier in range(max(since[hour], hour + 1 - hours), hour + 1):
                seen += sums[earlier, counted] > 0
                if sums[earlier, bottom] > 0:
                    above, below = above + sums[earlier, top], below + sums[earlier, bottom]
                    ratios[known] = sums[earlier, top] / sums[earlier, bottom]
                    known += 1
            if known and 2 * seen >= hours:
                pooled[hour, at] = _middle_mean(ratios[:known]) if medians[at] else above / below
    return pooled


@compiled
def _middle_mean(values: Floats) -> float:
    """The interquartile mean, which is robust to start-up peaks and defrosts. Sorts in place."""
    for at in range(1, len(values)):  # for so few, several times quicker than Numba's sort
        while at and values[at] < values[at - 1]:
            values[at], values[at - 1] = values[at - 1], values[at]
            at -= 1
    return float(values[len(values) // 4 : len(values) - len(values) // 4].mean())


@compiled
def _against_usual(recent: Floats, daily: Floats, since: Rows) -> Floats:
    """For each quantity: its last 6 hours, its last day and earlier days, each minus its usual
    level; the last day minus an older level; the usual spread; the change in units of that spread;
    and the level itself.
    """
    table = np.full((len(daily), daily.shape[1], PER_QUANTITY), np.nan)
    for at in range(daily.shape[1]):
        days, count = np.empty(len(daily) // 24 + 1), 0
        usual = older = spread = math.nan
        for hour in range(len(daily)):
            if since[hour] > hour:
                count, usual = 0, np.nan
            elif hour % 24 == 0 and hour and np.isfinite(daily[hour - 1, at]):
                days[count] = daily[hour - 1, at]
                count += 1
                skipped = min(_USUAL_DAYS[0], max(0, count - _LEAST_DAYS) // 2)
                span = days[max(0, count - _USUAL_DAYS[1]) : count - skipped]
                usual = np.median(span) if count >= _LEAST_DAYS else np.nan
                spread = np.median(np.abs(span - usual))
                oldest = max(0, count - _OLDER_DAYS[1])
                older = np.median(days[oldest : max(count - _OLDER_DAYS[0], min(count, 7))])
            if np.isfinite(usual):
                row = table[hour, at]
                row[NOW], row[DAY_CHANGE] = recent[hour, at] - usual, daily[hour, at] - usual
                for place in range(len(_LAGS_DAYS)):
                    then = hour - 24 * _LAGS_DAYS[place]
                    if then >= since[hour]:
                        row[2 + place] = daily[then, at] - usual
                row[-4], row[-3] = daily[hour, at] - older, spread
                row[-2], row[-1] = row[DAY_CHANGE] / (spread + 0.003), usual
    return table.reshape(len(daily), daily.shape[1] * PER_QUANTITY)


def describe_changes(row: Floats) -> str:
    """A row of `changes` in words, such as "runs 40 % longer than usual at 12 % less power"."""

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
