"""One run, from the parsed options to the outputs."""

import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from covhyp._cli.choice import choose_test
from covhyp._cli.inputs import demo_sample, read_sample, read_variable_groups
from covhyp._cli.options import in_options
from covhyp._cli.outputs import check_destinations, is_workbook, table_bytes, write_atomically
from covhyp._cli.report import render_report
from covhyp._cli.result import Result, as_json
from covhyp._cli.sample import Record, Sample
from covhyp._extras import import_extra
from covhyp._tables.text import clean, listing
from covhyp.preprocessing import Prewhitener, Residualizer

_DEMO_NOTE = (
    "The data are 30 measurements of cell nuclei in 569 breast tumours, by diagnosis (Wolberg, "
    "Street and Mangasarian; they ship with scikit-learn)."
)


def run(args: Namespace, argv: Sequence[str]) -> None:
    """Read, test and write."""
    _check_outputs(args)
    record = Record()
    if args.command == "demo":
        groups: pd.Series | None
        sample, groups = demo_sample()
        record.notes.append(_DEMO_NOTE)
    else:
        sample = read_sample(args, record)
        groups = read_variable_groups(args, sample, record) if args.variable_groups else None
    test = choose_test(args, sample, groups, record)

    # Someone watching can stop a long run over a note; for a script, a failure stays one line.
    shown = len(record.notes) if sys.stderr.isatty() else 0
    _tell("note", record.notes[:shown])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        test.fit(_adjusted(sample, args, record), sample.labels, groups=sample.subjects)
    messages = list(dict.fromkeys(in_options(str(warning.message)) for warning in caught))
    _tell("note", record.notes[shown:])
    _tell("warning", messages)

    result = Result(test, groups, messages, record, shlex.join(["covhyp", *argv]))
    try:
        print(as_json(result) if args.json else test.summary(), flush=True)
    finally:  # the files are wanted even if the output is piped to `head`
        if args.edges and result.edges is not None:
            write_atomically(args.edges, table_bytes(result.edges, args.edges))
        if args.report:
            write_atomically(args.report, render_report(result).encode(errors="replace"))


def _check_outputs(args: Namespace) -> None:
    inputs = [*args.files, args.samples, args.variable_groups, args.target]
    outputs = [path for path in (args.edges, args.report) if path]
    check_destinations(outputs, [path for path in inputs if path])
    if args.report:
        import_extra("matplotlib.figure", "plot")
    if args.edges and is_workbook(args.edges):
        import_extra("openpyxl", "excel")


def _adjusted(sample: Sample, args: Namespace, record: Record) -> Any:
    """The data as the test takes them, without covariates and serial dependence."""
    X, covariates = sample.values, sample.covariates
    if X.ndim == 3:
        if covariates.size or args.prewhiten:
            raise ValueError("--covariates and --prewhiten apply to tables, not to matrices.")
        return X
    frame = pd.DataFrame(X, columns=sample.names or [f"x{j}" for j in range(X.shape[1])])
    # Prewhitening comes first: regression would mix rows that are still dependent.
    terms = covariates
    if args.prewhiten:
        prewhitener = Prewhitener("auto").set_output(transform="pandas")
        frame = prewhitener.fit_transform(frame, sample.labels)
        record.notes.append(f"Tested the innovations of AR({prewhitener.order_}) models.")
        if covariates.size:
            terms = _with_lags(covariates, sample.labels, prewhitener.order_)
    if covariates.size:
        residualizer = Residualizer().set_output(transform="pandas")
        frame = residualizer.fit_transform(
            frame, sample.labels, covariates=terms, groups=sample.subjects
        )
        record.notes.append(
            f"Regressed out {listing(terms)}, which uses up "
            f"{residualizer.spent_rows_.size} of the {len(frame):,} observations."
        )
    return frame


def _with_lags(covariates: pd.DataFrame, labels: Any, order: int) -> pd.DataFrame:
    """An innovation holds the covariates' earlier values too; before a series starts, its first."""
    series = covariates.groupby(np.zeros(len(covariates)) if labels is None else np.array(labels))
    first = series.transform("first")
    lags = [
        series.shift(lag).fillna(first).add_suffix(f" (lag {lag})") for lag in range(1, order + 1)
    ]
    return pd.concat([covariates, *lags], axis=1)


def _tell(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        print(f"covhyp: {kind}: {clean(message)}", file=sys.stderr)
