"""Failure and defrost times (the paper's "Failure and Degradation Scheduling")."""

from fridgesim.config import FridgeConfig
from fridgesim.draws import Draws
from fridgesim.faults import Failure
from fridgesim.outputs import DAY, HOUR

GAP_SPREAD_DAYS = 20
SEPARATION_DAYS = 2


def schedule_failures(config: FridgeConfig, seed: int) -> tuple[Failure, ...]:
    plan = config.failures
    draws = Draws(seed, config.name, "failures")
    horizon = scheduling_horizon(config)
    reference = plan.reference_day * DAY
    failures = []
    for _ in range(draws.integer(*plan.count)):
        fault = draws.choice(plan.types, [fault.weight for fault in plan.types])
        degradation_days = draws.integer(*fault.degradation_days)
        failure_hours = draws.integer(*fault.failure_hours)
        gap_days = draws.integer(plan.min_gap_days, plan.min_gap_days + GAP_SPREAD_DAYS)
        degraded = reference + gap_days * DAY + draws.integer(0, 23) * HOUR
        failed = degraded + degradation_days * DAY
        repaired = failed + failure_hours * HOUR
        if repaired > horizon:
            break
        failures.append(Failure(fault.code, degraded, failed, repaired, fault.severity))
        reference = repaired + SEPARATION_DAYS * DAY
    return tuple(failures)


def scheduling_horizon(config: FridgeConfig) -> int:
    last_day = config.failures.last_day
    return config.minutes if last_day is None else min(config.minutes, last_day * DAY)


def schedule_defrosts(config: FridgeConfig, seed: int) -> list[int]:
    """Planned starts as row numbers. One that is shifted to before row 0 never happens."""
    plan = config.defrost
    draws = Draws(seed, config.name, "defrosts")
    references = range(plan.first_minute, config.minutes, plan.interval_min)
    return [minute + draws.integer(-plan.jitter_min, plan.jitter_min) for minute in references]
