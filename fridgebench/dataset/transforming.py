"""Applying a user's transform so that its random numbers depend on seed, epoch and index alone."""

import hashlib
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from fridgebench.dataset.items import Item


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
