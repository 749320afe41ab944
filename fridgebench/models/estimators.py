"""A fitted scikit-learn estimator as bytes and back, through skops, which needs no pickle."""

import re
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.errors import ModelError

# Beside what skops trusts: scikit-learn's inner classes, such as its trees, and no function.
_INNER_CLASS = re.compile(r"sklearn(\.\w+)*\._?[A-Z]\w*|numpy\.dtype")


def estimator_bytes(estimator: object) -> NDArray[np.uint8]:
    import skops.io

    content = skops.io.dumps(estimator, compression=zipfile.ZIP_DEFLATED)
    _trusted_types(content)
    return np.frombuffer(content, np.uint8)


def estimator_from(stored: NDArray[np.uint8]) -> Any:
    import skops.io

    content = stored.tobytes()
    return skops.io.loads(content, trusted=_trusted_types(content))


def _trusted_types(content: bytes) -> list[str]:
    import skops.io

    names: list[str] = skops.io.get_untrusted_types(data=content)
    for name in names:
        if not _INNER_CLASS.fullmatch(name):
            raise ModelError(f"The estimator holds {name}. Only scikit-learn's own are stored.")
    return names
