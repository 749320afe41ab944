"""A gathered batch as a list of items, and applying a user's transform to each."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import torch
from torch.utils.data import default_collate
from torch.utils.data._utils.collate import default_collate_fn_map

from fridgebench.dataset.epochs import generators_restored, seed_generators

Item = dict[str, Any]
Batch = dict[str, torch.Tensor]


def items_of(batch: Batch) -> list[Item]:
    numbers = ("fridge", "minute")
    columns = (one.tolist() if key in numbers else one.unbind() for key, one in batch.items())
    return [dict(zip(batch, row, strict=True)) for row in zip(*columns, strict=True)]


class LazyItems(list[Any]):
    """A batch's items, which are cut from it only when they are needed.

    Cutting a batch into dicts and stacking them again takes several times as long as gathering it.
    `default_collate` looks at the first item alone, and on seeing its type calls `_collate`, which
    returns the batch whole. Any other use of the list fills it with ordinary items first.
    """

    _gather: Callable[[], Batch] | None = None  # until the list is filled
    _batch: Batch | None = None  # until it is given away
    _first: "_FirstItem | None" = None

    @classmethod
    def of(cls, gather: Callable[[], Batch]) -> Self:
        batch = gather()
        items = cls([None] * len(batch["x"]))
        items._gather, items._batch = gather, batch
        return items

    def __getitem__(self, index: Any) -> Any:
        if self._batch is None or index != 0:
            return list.__getitem__(self._filled(), index)
        if self._first is None:
            (self._as_cut,) = items_of({key: column[:1] for key, column in self._batch.items()})
            self._first = _FirstItem(self._as_cut)
        return self._first

    def __radd__(self, other: list[Any]) -> list[Any]:
        return [*other, *self]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return list, ([*self],)

    def _filled(self) -> Self:
        if self._gather is not None:
            items = items_of(self._batch or self._gather())
            items[0] = items[0] if self._first is None else self._first
            self._gather = self._batch = None
            self[:] = items
        return self


def _after_filling(method: Callable[..., Any]) -> Callable[..., Any]:
    def filling(*arguments: Any, **options: Any) -> Any:
        filled = (one._filled() if isinstance(one, LazyItems) else one for one in arguments)
        return method(*filled, **options)

    return filling


for _name, _method in vars(list).items():
    _needs_no_item = ("__new__", "__init__", "__len__", "__getattribute__", "__class_getitem__")
    if callable(_method) and _name not in (*vars(LazyItems), *_needs_no_item):
        setattr(LazyItems, _name, _after_filling(_method))


class _FirstItem(dict[str, Any]):
    pass


def _collate(items: Sequence[Any], *, collate_fn_map: object = None) -> Any:
    first = items[0]
    if isinstance(items, LazyItems) and (batch := items._batch) is not None:
        untouched = all(first.get(key) is value for key, value in items._as_cut.items())
        if untouched and len(first) == len(batch):
            items._batch = items._first = None
            return batch
    return default_collate([dict(first), *items[1:]])


default_collate_fn_map[_FirstItem] = _collate  # torch's documented hook for a type of one's own


def transform_items(
    transform: Callable[[Item], Any],
    items: list[Item],
    indices: Sequence[Hashable],
    seed: int,
    epoch: int | None,
) -> list[Any]:
    """With no epoch, random draws follow torch's generator, as in a plain Dataset."""
    occasion = f"draw {torch.randint(2**62, ())}" if epoch is None else epoch
    transformed, copies = [], Counter[Hashable]()
    with generators_restored():
        for item, index in zip(items, indices, strict=True):
            seed_generators(seed, occasion, index, *["again"] * copies[index])
            copies[index] += 1
            transformed.append(transform(item))
    return transformed
