"""What the tests for matrix-valued observations share."""

from typing import Any

import numpy as np
from sklearn.utils import Tags

from covhyp._base import diagnostics
from covhyp._base.entry_test import EntryTest
from covhyp._base.messages import listing, warn
from covhyp._base.parameters import check_choice, estimator
from covhyp._base.sample import Sample, require_rows
from covhyp._base.tables import Names, default_names
from covhyp._core.analysis import Analysis
from covhyp._core.entries import Entries
from covhyp._core.experiment import Draws, Experiment, Null
from covhyp._core.memory import require_memory
from covhyp._core.types import BoolArray, FloatArray, IntArray
from covhyp._estimators.layout import check_matrix_shape
from covhyp._matrix.nuisance import Group, per_group
from covhyp._matrix.reading import as_stack, read_matrices
from covhyp._matrix.scores import COMPONENTS, Pairs
from covhyp._matrix.whitening import split_units
from covhyp.exceptions import CalibrationWarning, DataWarning

_PROBED_ENTRIES = 96
_STATISTIC_NAMES = {"max": "M", "frobenius": "mean M", "threshold": "V", "adaptive": "statistic"}


@estimator
class MatrixTest(EntryTest):
    """A test whose observations are matrices, and whose support is pairs of rows or columns."""

    axis: str = "rows"
    row_names: Any = None
    column_names: Any = None
    matrix_shape: tuple[int, int] | None = None
    assume_centered: bool = False
    correction: bool = True

    _min_rows = 1

    @property
    def _transposed(self) -> bool:
        return self.axis == "columns"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("axis", self.axis, ("rows", "columns"))
        check_matrix_shape(self.matrix_shape)
        for name in ("assume_centered", "correction"):
            check_choice(name, getattr(self, name), (False, True, np.False_, np.True_))

    def _read(self, X: Any, y: Any, groups: Any) -> Sample:
        return read_matrices(
            X,
            y,
            groups,
            self.nan_policy,
            shape=check_matrix_shape(self.matrix_shape),
            transpose=self._transposed,
            compare=self._compares_groups,
        )

    def _entry_names(self, sample: Sample) -> Names:
        p = self._stacks(sample.blocks)[0].shape[1]
        label = "column_names" if self._transposed else "row_names"
        if (given := getattr(self, label)) is None:
            named = sample.blocks[0].ndim == 3 and sample.columns is not None
            given = sample.columns if named else default_names(p)
        names = list(given) if np.iterable(given) and not isinstance(given, str) else []
        if not len(set(names)) == len(names) == p:
            raise ValueError(
                f"{label} must hold {p} different names, one for each of the {self.axis} of a "
                f"matrix, but holds {len(set(names))}."
            )
        plain = (name.item() if isinstance(name, np.generic) else name for name in names)
        return np.fromiter(plain, dtype=object, count=p)

    def _stacks(self, blocks: Any) -> list[FloatArray]:
        shape = check_matrix_shape(self.matrix_shape)
        return [as_stack(block, shape, self._transposed) for block in blocks]

    def _matrices(self, sample: Sample) -> list[FloatArray]:
        """Each group less its mean, as (n, tested side, other side)."""
        if not self.assume_centered:
            require_rows(sample, 2, type(self).__name__)
            return self._stacks(sample.centred)
        for block in sample.blocks:
            if 0 < (largest := max(block.max(), -block.min())) < 1e-70 or largest > 1e70:
                raise ValueError(
                    f"The largest value is {largest:.3g}, so fourth powers cannot be represented. "
                    "Change the units."
                )
        return self._stacks(sample.blocks)

    def _units(self, sample: Sample) -> list[list[IntArray]]:
        """For each group, the positions of the observations of each independent unit."""
        if sample.subjects is None:
            return [split_units(None, size) for size in sample.sizes]
        parts = np.split(sample.subjects, np.cumsum(sample.sizes)[:-1])
        return [split_units(part, part.size) for part in parts]

    def _check_data(self, sample: Sample) -> None:
        if sample.subjects is None and min(sample.sizes) > 1:
            flat = [block.reshape(len(block), -1) for block in sample.blocks]
            count = min(_PROBED_ENTRIES, *(block.shape[1] for block in flat))
            spread = [b[:, np.linspace(0, b.shape[1] - 1, count).astype(int)] for b in flat]
            if (probe := Sample(tuple(spread))).scale.any():
                diagnostics.check_row_order(probe)

    def _name_degenerate(self, names: Names, constant: BoolArray, grams: list[FloatArray]) -> None:
        findings = [f"constant: {listing(names[constant])}"] * bool(constant.any())
        bounds = ((1 - 1e-12) * np.outer(np.diag(gram), np.diag(gram)) for gram in grams)
        alike = np.logical_and.reduce([g**2 > b for g, b in zip(grams, bounds, strict=True)])
        if (copies := alike.sum(axis=1) > 1).any():
            findings.append(f"identical up to scale and shift: {listing(names[copies])}")
        if findings:
            warn(
                f"Some {self.axis} of the matrices are {'; some are '.join(findings)}. "
                "Pairs with no defined statistic are left out.",
                DataWarning,
            )

    def _store(self, sample: Sample, analysis: Analysis) -> None:
        super()._store(sample, analysis)
        order = -1 if self._transposed else 1
        self._shapes = [stack.shape[1:][::order] for stack in self._stacks(sample.blocks)]

    def _summary_lines(self) -> list[str]:
        shapes = " and ".join(dict.fromkeys(f"{p:,} x {q:,}" for p, q in self._shapes))
        lines = super()._summary_lines()
        lines[1] = lines[1].replace(f"; p = {self.n_features_in_:,}", f"; matrices of {shapes}")
        return lines

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.two_d_array = self.matrix_shape is not None
        return tags


@estimator
class WhitenedTest(MatrixTest):
    """A test of the pairs of rows, or columns, after whitening the other side."""

    statistic: str = "max"
    covariance_estimator: Any = None

    @property
    def _statistic_name(self) -> str:  # type: ignore[override]
        return _STATISTIC_NAMES[self.statistic]

    def _analyse(
        self, sample: Sample, groups: list[Group], pairs: Pairs, calibration: str
    ) -> tuple[Draws, Null | None, list[FloatArray]]:
        """The data's entries, their null, and each group's whitened sums of products."""
        raise NotImplementedError

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("statistic", self.statistic, COMPONENTS)
        if self.calibration == "asymptotic" and self.statistic != "max":
            raise ValueError(
                f"Only statistic='max' has a limit that holds after whitening. For "
                f"{self.statistic!r}, use calibration='auto'."
            )

    def _groups(self, sample: Sample) -> list[Group]:
        stacks = self._matrices(sample)
        p, q = stacks[0].shape[1], max(stack.shape[2] for stack in stacks)
        require_memory(
            8 * (12 * p**2 + 6 * q**2),
            f"Testing matrices with sides of {p:,} and {q:,}",
            "Check axis and matrix_shape, or average neighbouring rows or columns.",
        )
        varying = np.logical_and.reduce([stack.any(axis=(0, 2)) for stack in stacks])
        if np.count_nonzero(varying) < 2:
            raise ValueError(
                f"A test of dependence needs at least 2 {self.axis} that vary between the "
                f"observations of every group, but found {np.count_nonzero(varying)} feature(s) "
                "that do."
            )
        given = per_group(self.covariance_estimator, sample.classes)
        return [
            Group.of(stack, item, centred=not self.assume_centered, standardize=self.correction)
            for stack, item in zip(stacks, given, strict=True)
        ]

    def _entries(self, sample: Sample) -> Entries:
        groups = self._groups(sample)
        entries = self._analyse(sample, groups, Pairs(len(groups[0].stack)), "")[0].entries
        assert entries is not None
        return entries

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        names, groups = self._entry_names(sample), self._groups(sample)
        observed, null, grams = self._analyse(sample, groups, Pairs(names.size), calibration)
        varying = np.logical_and.reduce([group.scales > 0 for group in groups])
        self._name_degenerate(names, ~varying, grams)
        if null is None and np.count_nonzero(varying) < 10:
            self._doubt_limit(f"there are only {np.count_nonzero(varying)} {self.axis}")

        tested, other = zip(*map(Group.factors, groups, grams), strict=True)
        rows, columns = (other, tested) if self._transposed else (tested, other)
        self.row_covariance_, self.column_covariance_ = map(self._by_group, (rows, columns))
        if any(group.estimator is not None for group in groups):
            self.covariance_estimator_ = self._by_group([group.estimator for group in groups])
        return Experiment(observed, COMPONENTS[self.statistic], null)

    def _by_group(self, items: Any) -> Any:
        return list(items) if self._compares_groups else items[0]

    def _doubt_limit(self, reason: str) -> None:
        warn(
            f"The asymptotic p-value may be far off: {reason}. With enough observations, use "
            f"calibration={self._calibrations[0]!r}.",
            CalibrationWarning,
        )
