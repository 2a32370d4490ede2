"""What covhyp's transformers share."""

from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from covhyp._base.tables import Names, n_dimensions, read_table


def refuse_second_sample(transformer: object, y: Any) -> None:
    if y is not None and n_dimensions(y) > 1:
        raise ValueError(
            f"{type(transformer).__name__} takes a 1-D y of group labels, but y has shape "
            f"{np.shape(y)}. A Pipeline would leave a second sample untransformed: join the "
            "samples with X, y = covhyp.stack_samples(X, Y). For a column of labels use y.ravel()."
        )


def check_features(transformer: Any, X: Any, *, reset: bool) -> None:
    """Record, or compare with the record, the number and the names of the columns."""
    if n_dimensions(X) != 2:
        read_table(X)  # says what is wrong with it
    validate_data(transformer, X, reset=reset, skip_check_array=True)


def input_names(transformer: Any, input_features: Any) -> Names:
    """The names of the input columns, for `get_feature_names_out`."""
    known, count = getattr(transformer, "feature_names_in_", None), transformer.n_features_in_
    if input_features is None:
        return np.array([f"x{i}" for i in range(count)], dtype=object) if known is None else known
    names = np.asarray(input_features, dtype=object)
    if known is not None and not np.array_equal(known, names):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(names) != count:
        raise ValueError(
            f"input_features should have length equal to the number of features ({count}), "
            f"but has {len(names)}."
        )
    return names
