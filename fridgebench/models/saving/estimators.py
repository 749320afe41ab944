"""A fitted estimator as bytes and back, through skops, which needs no pickle."""

import re
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from fridgebench.errors import ModelError
from fridgebench.models.saving.classes import find_class
from fridgebench.models.sklearn.estimators import without_searches

# Beside what skops trusts. A file could have any function called, so these only compute.
_INERT = re.compile(
    r"""sklearn(\.\w+)*\._?[A-Z]\w*  # its inner classes, such as its trees
    | sklearn\.feature_selection\._\w+\.(chi2|f_\w+|r_regression|mutual_info_\w+)
    | sklearn\.metrics\.(_classification|_ranking|_regression)\.[a-z]\w*_(score|loss|error|corrcoef)
    | numpy\.(dtype|clip|max|mean|median|min|nan_to_num|std)
    | scipy\.interpolate\._bsplines\.BSpline
    | scipy\._\w+\.array_api_compat\.numpy\._aliases\.asarray
    | xgboost\.core\.Booster""",
    re.VERBOSE,
)


def estimator_bytes(estimators: list[Any]) -> NDArray[np.uint8]:
    try:
        return _dumped(estimators)
    except ModelError:  # a search's own settings, such as scipy's distributions, may be the cause
        return _dumped(without_searches(estimators))


def estimator_from(stored: NDArray[np.uint8]) -> Any:
    import skops.io

    content = stored.tobytes()
    return skops.io.loads(content, trusted=_trusted_types(content))


def _dumped(estimators: list[Any]) -> NDArray[np.uint8]:
    import skops.io

    try:
        content = skops.io.dumps(estimators, compression=zipfile.ZIP_DEFLATED)
    except Exception as error:
        raise ModelError(f"The estimator cannot be stored without pickle: {error}") from error
    _trusted_types(content)
    return np.frombuffer(content, np.uint8)


def _trusted_types(content: bytes) -> list[str]:
    import skops.io

    names: list[str] = skops.io.get_untrusted_types(data=content)
    for name in names:
        if not _INERT.fullmatch(name) and not _is_plain_estimator(name):
            raise ModelError(
                f"The estimator holds {name}, which could be made to run code when it is opened. "
                "An estimator can be stored if its class is at the top level of a module and "
                "needs no pickle. Move a function of your own into features=."
            )
    return names


def _is_plain_estimator(name: str) -> bool:
    """One with a `__setstate__` of its own may unpickle there, as skorch's do."""
    module, _, qualified = name.rpartition(".")
    if not qualified.lstrip("_")[:1].isupper():
        return False
    kind = find_class(f"{module}:{qualified}")
    is_estimator = isinstance(kind, type) and issubclass(kind, BaseEstimator)
    return is_estimator and kind.__setstate__ is BaseEstimator.__setstate__
