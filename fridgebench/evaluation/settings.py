"""One fridge's hourly risks in the common and in the adapted setting."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fridgebench.data.fridge import Fridge, in_memory, until, without_fault
from fridgebench.errors import ModelError
from fridgebench.evaluation.causality import checked_risks, differences
from fridgebench.models.calling import risks_since
from fridgebench.models.interface import Model, model_name, offers
from fridgebench.scoring.alerts import WARM_UP_MINUTES
from fridgebench.scoring.tally import EVERY_FAULT
from fridgebench.scoring.thresholds import Risks
from fridgesim.outputs import DAY, HOUR

_PROBE_MINUTES = WARM_UP_MINUTES + 2 * DAY


def fridge_risks(
    model: Model, fridge: Fridge, cuts: Sequence[int] = (), held_out: str = EVERY_FAULT
) -> dict[str, Risks]:
    """Risks by setting. A model without `adapt` has the same ones in both."""
    fridge = in_memory(fridge)
    readings = fridge.readings
    common = checked_risks(model, readings, 0, cuts, fridge.name)
    if (adapt := offers(model).adapt) is None:
        return {"common": common, "adapted": common}

    known = fridge
    if any(episode.fault_code == held_out != EVERY_FAULT for episode in fridge.episodes):
        known = in_memory(without_fault(fridge, held_out))
    calls = {WARM_UP_MINUTES, *(episode.failure_end for episode in fridge.episodes)}
    calls_in_record = sorted(call for call in calls if WARM_UP_MINUTES <= call < len(fridge))
    adapted = common.copy()
    for call, next_call in pairwise([*calls_in_record, len(fridge)]):
        copy = adapt(until(known, call))
        if not callable(getattr(copy, "score", None)):
            raise ModelError(
                f"{model_name(model)}.adapt returned {type(copy).__name__}. Return the new copy."
            )
        first, last = call // HOUR, next_call // HOUR
        if first < last:
            adapted[first:last] = checked_risks(
                copy, readings[:next_call], first, cuts, fridge.name
            )

    probe = risks_since(model, readings[:_PROBE_MINUTES])
    if cuts and differences(probe, common[: len(probe)]).size:
        checked_risks(model, readings, 0, [len(probe)], fridge.name)  # a look ahead differs, too
        raise ModelError(
            f"{model_name(model)}.adapt changed the common model, so one fridge would leak into "
            "the next. Adapt a copy: copy.deepcopy(self)."
        )
    return {"common": common, "adapted": np.asarray(adapted)}
