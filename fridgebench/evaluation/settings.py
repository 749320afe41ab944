"""A setting says what a model may learn from a target fridge, and when; see conf/setting."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.plugins import imported_class, packaged, require_members
from fridgebench.models.interface import Model, capabilities

COMMON = "common"
ADAPTED = "adapted"
SETTINGS = tuple(dict.fromkeys([COMMON, ADAPTED, *packaged("setting")]))


class Setting:
    """What a model may learn from a target fridge, and when. By default it learns nothing.

    A subclass sets `name`.
    """

    name: str

    def updates(self, fridge: Fridge) -> Iterable[int]:
        """The minutes of a fridge's record at which the model may learn."""
        return ()

    def learn(self, model: Model, past: Fridge) -> Model:
        """The model to use until the next update; `model` itself if it learns nothing."""
        adapt = capabilities(model).adapt
        return model if adapt is None else adapt(past)


class Common(Setting):
    """Source-only: the model is applied as it was fitted."""

    name = COMMON


class Adapted(Setting):
    """Supervised online adaptation, after the first week and after each repair."""

    name = ADAPTED

    def updates(self, fridge: Fridge) -> Iterable[int]:
        return [FIRST_WEEK, *(episode.failure_end for episode in fridge.episodes)]


def update_minutes(setting: Setting, fridge: Fridge) -> list[int]:
    """The setting's updates that fall after the first week and inside the record, in order."""
    given = setting.updates(fridge)
    minutes: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(at, Real) and at == at for at in minutes):
        raise FridgeBenchError(
            f"{type(setting).__name__}.updates returned {given!r:.80}. Return minutes from the "
            "record's start, such as [43200, 86400]."
        )
    return sorted({int(at) for at in minutes if FIRST_WEEK <= at < len(fridge)})


def setting_from(settings: Mapping[str, Any]) -> Setting:
    arguments = {key: value for key, value in settings.items() if key != "_target_"}
    setting: Setting = imported_class(settings.get("_target_"), "setting")(**arguments)
    return setting


def all_settings(extra: Iterable[Setting]) -> list[Setting]:
    settings = [setting_from(packaged("setting")[name]) for name in SETTINGS]
    for one in extra:
        require_members(one, Setting)
        if any(one.name == other.name for other in settings):
            raise FridgeBenchError(f"Two settings are named {one.name!r}. Give yours another name.")
        settings.append(one)
    return settings
