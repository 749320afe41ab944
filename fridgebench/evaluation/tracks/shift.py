"""The track `shift`: trained without field conditions, and tested with them."""

from dataclasses import asdict

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, is_in_field, provenance, with_sensors
from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.tracks.track import Track
from fridgebench.io.roots.generation import lazy_fridge
from fridgebench.io.roots.spec import Member
from fridgebench.models.interface import Model, capabilities
from fridgesim import FieldConditions, FridgeConfig


class Shift(Track):
    """The training fridges have no field conditions, and the target fridges do.

    It takes either fleet, and simulates the missing half from the same configurations and seed.
    """

    note = (
        "Our baselines were designed with the field conditions in mind, but were not trained on "
        "them."
    )

    def prepare(self, fleet: Fleet) -> Fleet:
        origin = {**fleet.origin, "field": fleet.origin.get("field") or asdict(FieldConditions())}
        if name := origin.get("fleet"):
            origin["fleet"] = f"{name.removesuffix('-shift').removesuffix('-field')}-shift"
        return Fleet(map(self._shifted, fleet), origin)

    def refusal(self, model: Model) -> str | None:
        if capabilities(model).pretrained_in_field:
            return (
                "it was trained on fridges under field conditions. Train it on the fleet without "
                "them"
            )
        return None

    def _in_field(self, fridge: Fridge) -> bool:
        return fridge.split == "target"

    def _shifted(self, fridge: Fridge) -> Fridge:
        if (made := provenance(fridge)) is None or made.household:
            reason = f"{fridge.name} has no configuration, as it was imported or read from files"
            raise FridgeBenchError(
                f"The track {self.name!r} simulates the paper's fridges with and without field "
                f"conditions, and {'these are household fridges' if made else reason}. Use "
                "load_fleet(root, generate=True), in a root without imports."
            )
        if is_in_field(fridge) == self._in_field(fridge):
            return fridge
        member = Member(FridgeConfig.from_dict({**made.config, "name": fridge.name}), fridge.split)
        field = FieldConditions() if self._in_field(fridge) else None
        return with_sensors(lazy_fridge(member, made.seed, field), fridge.sensors)
