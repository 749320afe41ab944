"""Items cut from a gathered batch, which a DataLoader joins again at no cost."""

from collections.abc import Iterator, MutableMapping, Sequence
from typing import Any

import torch
from torch.utils.data import default_collate
from torch.utils.data._utils.collate import default_collate_fn_map

Item = dict[str, Any]
Batch = dict[str, torch.Tensor]

_PLAIN_NUMBERS = ("fridge", "minute")


def item_of(batch: Batch, at: int) -> Item:
    return {
        key: int(column[at]) if key in _PLAIN_NUMBERS else column[at]
        for key, column in batch.items()
    }


class LazyItem(MutableMapping[str, Any]):
    """An item that is cut from its batch only if someone looks at it.

    Cutting a batch up and stacking it again takes ten times as long as gathering it.
    """

    __slots__ = ("at", "batch", "cut")

    def __init__(self, batch: Batch, at: int) -> None:
        self.batch, self.at = batch, at
        self.cut: Item | None = None

    def _item(self) -> Item:
        if self.cut is None:
            self.cut = item_of(self.batch, self.at)
        return self.cut

    def __getitem__(self, key: str) -> Any:
        return self._item()[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self._item()[key] = value

    def __delitem__(self, key: str) -> None:
        del self._item()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._item())

    def __len__(self) -> int:
        return len(self._item())

    def __repr__(self) -> str:
        return repr(self._item())

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies and pickles are plain dicts."""
        return dict, (self._item(),)

    def copy(self) -> Item:
        return dict(self)


def _collate(items: Sequence[Any], *, collate_fn_map: object = None) -> Any:
    batch = items[0].batch
    as_gathered = len(items) == len(batch["x"]) and all(
        type(item) is LazyItem and item.batch is batch and item.at == at and item.cut is None
        for at, item in enumerate(items)
    )
    return dict(batch) if as_gathered else default_collate([dict(item) for item in items])


default_collate_fn_map[LazyItem] = _collate  # torch's documented way to collate a type of one's own
