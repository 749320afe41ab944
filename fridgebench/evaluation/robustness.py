"""A robustness table, after ImageNet-C: each corruption alone, at three severities."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from fridgebench.data.features import feature_cache
from fridgebench.data.fleet import Fleet
from fridgebench.evaluation.factors import varied
from fridgebench.evaluation.study import STUDY_VERSION, study_of
from fridgebench.evaluation.subject import Outcomes, Subject
from fridgebench.evaluation.testbed import Testbed
from fridgebench.io.roots.generation import holding
from fridgesim import FieldConditions
from fridgesim.field import CONDITIONS

CORRUPTIONS = {
    **{name: [n * getattr(FieldConditions(), name) for n in (1, 2, 4)] for name in CONDITIONS},
    "strength": [0.6, 0.3, 0.15],
}
"""By factor, its values at severities 1 to 3. The first is about that of the track `field`."""

SCORINGS = 1 + sum(map(len, CORRUPTIONS.values()))
_HELD_BYTES = 1_000_000_000


def robustness_table(
    models: Mapping[str, Any], fleets: Sequence[Fleet], advance: Callable[[], None]
) -> pd.DataFrame:
    """Models are fitted on these clean fleets, unless they are saved. Severity 0 is the control."""
    cells = [("", 0.0), *((name, value) for name, own in CORRUPTIONS.items() for value in own)]
    outcomes: dict[str, list[list[Outcomes]]] = {name: [] for name in models}
    for fleet in fleets:
        subjects = {
            name: Subject.of(one, fleet, "reference", None, "auto" if hasattr(one, "fit") else None)
            for name, one in models.items()
        }
        for by_seed in outcomes.values():
            by_seed.append([])
        for factor, value in cells:
            testbeds = _shared(subjects, factor, value)
            targets = [f for one in set(testbeds.values()) for f in one.fleet.select("target")]
            with feature_cache(_HELD_BYTES), holding(targets, _HELD_BYTES):
                for name, subject in subjects.items():
                    outcomes[name][-1] += subject.run([testbeds[name]], refits=False)
                    advance()
    severities = [0, *(at for own in CORRUPTIONS.values() for at, _ in enumerate(own, 1))]
    about = pd.DataFrame(cells, columns=["factor", "value"]).assign(severity=severities)
    tables = [
        about.merge(
            study_of("cell", range(len(cells)), by_seed).table, left_index=True, right_on="cell"
        )
        for by_seed in outcomes.values()
    ]
    table = pd.concat(tables, keys=list(models), names=["model"]).reset_index("model")
    return table.drop(columns="cell").assign(format_version=STUDY_VERSION).reset_index(drop=True)


def _shared(subjects: Mapping[str, Subject], factor: str, value: float) -> dict[str, Testbed]:
    """Models that see the same fridges get the same testbed, so that it is simulated once."""
    made: dict[Fleet, Testbed] = {}
    for subject in subjects.values():
        own = subject.testbed
        if own.fleet not in made:
            made[own.fleet] = varied(own, factor, value) if factor else own
    return {name: made[s.testbed.fleet] for name, s in subjects.items()}
