"""Cutting a gathered batch into items, and applying a user's transform to each."""

import hashlib
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

Item = dict[str, Any]
Batch = dict[str, torch.Tensor]


def items_of(batch: Batch) -> list[Item]:
    columns = (
        c.tolist() if key in ("fridge", "minute") else c.unbind() for key, c in batch.items()
    )
    return [dict(zip(batch, row, strict=True)) for row in zip(*columns, strict=True)]


def transform_items(
    transform: Callable[[Item], Any],
    items: list[Item],
    indices: Sequence[int],
    seed: int,
    epoch: int,
) -> list[Any]:
    """Seed the global generators of torch, NumPy and Python per item, and then restore them."""
    saved = torch.get_rng_state(), np.random.get_state(), random.getstate()
    try:
        transformed = []
        for item, index in zip(items, indices, strict=True):
            digest = hashlib.sha256(f"{seed}/{epoch}/{index}".encode()).digest()
            torch.default_generator.manual_seed(int.from_bytes(digest[:4]))
            np.random.seed(int.from_bytes(digest[4:8]))
            random.seed(int.from_bytes(digest[8:16]))
            transformed.append(transform(item))
        return transformed
    finally:
        torch.set_rng_state(saved[0])
        np.random.set_state(saved[1])
        random.setstate(saved[2])
