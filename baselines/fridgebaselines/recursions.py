"""The hour-by-hour loops that NumPy cannot vectorise."""

import math

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.compiling import compiled
from fridgebaselines.features.series import Flags, Floats

LARGEST_ODDS = 1e9  # a cap lets the odds fall again soon after a harmless event
MEMORY_RATE = 1 / 12


@compiled
def filter_stages(
    ratios: Floats, restart: Flags, odds: Floats, onset: float, advance: float
) -> Floats:
    """Carry `odds` (`[faults, stages]`) through hourly likelihood ratios; return sums per fault."""
    totals = np.zeros((len(ratios), len(odds)))
    for hour in range(len(ratios)):
        if restart[hour]:
            odds[:] = 0.0
            continue
        for fault in range(len(odds)):
            arriving, total = onset, 0.0
            for stage in range(odds.shape[1]):
                leaving = advance * odds[fault, stage]
                moved = (odds[fault, stage] - leaving + arriving) * ratios[hour, fault, stage]
                odds[fault, stage] = moved if moved > 1e-100 else 0.0  # denormals are slow
                arriving, total = leaving, total + moved
            if total > LARGEST_ODDS:
                for stage in range(odds.shape[1]):
                    odds[fault, stage] *= LARGEST_ODDS / total
            totals[hour, fault] = min(total, LARGEST_ODDS)
    return totals


@compiled
def cumulative_sums(z: Floats, restart: Flags, sums: Floats, slack: float, cap: float) -> Floats:
    """Page's CUSUM of each column of `z`, carried in `sums`."""
    out = np.zeros(z.shape)
    for hour in range(len(z)):
        for column in range(z.shape[1]):
            moved = sums[column] + z[hour, column] - slack if z[hour, column] else sums[column]
            sums[column] = 0.0 if restart[hour] else min(max(moved, 0.0), cap)
            out[hour, column] = sums[column]
    return out


@compiled
def run_autologistic(drive: Floats, restart: Flags, feedback: Floats, memory: Floats) -> Floats:
    """Logits that add `feedback` times the last probability and its moving mean to `drive`.

    Returns a row per hour: the logit, and the two remembered values that went into it.
    """
    out = np.zeros((len(drive), 3))
    for hour in range(len(drive)):
        if restart[hour]:
            memory[:] = 0.0
        logit = drive[hour] + feedback[0] * memory[0] + feedback[1] * memory[1]
        out[hour, 0], out[hour, 1], out[hour, 2] = logit, memory[0], memory[1]
        if not restart[hour]:
            memory[0] = 1 / (1 + math.exp(-logit))
            memory[1] += MEMORY_RATE * (memory[0] - memory[1])
    return out


@compiled
def through_time(slopes: Floats, probabilities: Floats, restart: Flags, feedback: Floats) -> None:
    """Turn each logit's direct derivatives into total ones, through the earlier probabilities."""
    last = np.zeros(slopes.shape[1])
    mean = np.zeros(slopes.shape[1])
    for hour in range(len(slopes)):
        if restart[hour]:
            last[:] = 0.0
            mean[:] = 0.0
            continue
        gain = probabilities[hour] * (1 - probabilities[hour])
        for at in range(slopes.shape[1]):
            slopes[hour, at] += feedback[0] * last[at] + feedback[1] * mean[at]
            last[at] = gain * slopes[hour, at]
            mean[at] += MEMORY_RATE * (last[at] - mean[at])


@compiled
def sum_trees(
    rows: Floats,
    roots: NDArray[np.int64],
    columns: NDArray[np.int64],
    values: Floats,
    children: NDArray[np.int64],
) -> Floats:
    """Add up each row's leaves. A leaf has column -1; other nodes' values are their thresholds."""
    sums = np.zeros(len(rows))
    for row in range(len(rows)):
        for node in roots:
            while columns[node] >= 0:
                node = children[node, int(rows[row, columns[node]] > values[node])]
            sums[row] += values[node]
    return sums
