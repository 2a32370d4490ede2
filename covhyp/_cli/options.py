"""The commands and their options."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from covhyp._core.support import RULES
from covhyp._tables.text import clean
from covhyp._version import __version__

STRUCTURES = (
    "diagonal",
    "banded",
    "block-diagonal",
    "identity",
    "fixed",
    "spherical",
    "compound-symmetry",
    "exponential",
    "rational-quadratic",
    "matern",
    "separable",
)
_FORMATS = "CSV, TSV, .xlsx or Parquet, gzipped or not; .npz for matrix-valued observations"
_EXIT_CODES = "The exit code is 0 when the test ran, whatever its verdict, and 2 for bad input."

_OPTION_FOR = {
    r"\b(calibration|statistic|support)=['\"]([\w-]+)['\"]": r"--\1 \2",
    r"\bn_resamples=": "--resamples ",
    r"\bn_resamples\b": "--resamples",
    r"nan_policy=['\"]omit['\"]": "--drop-incomplete",
    r"covhyp\.preprocessing\.Prewhitener( or long[-_]run[^;.]*)?": "--prewhiten",
    r"\bResidualizer\b": "--covariates",
    r"\bgroups=": "--subjects",
}


def in_options(message: str) -> str:
    """A message of the library on one line, with options in place of its parameters."""
    for pattern, option in _OPTION_FOR.items():
        message = re.sub(pattern, option, message)
    return clean(message)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def _number(kind: type, accept: Callable[[float], bool], wanted: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if accept(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {wanted}, not {text!r}")

    return convert


def _at_least(least: int) -> Callable[[str], float]:
    return _number(int, lambda value: value >= least, f"a whole number from {least} up")


def _separator(text: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(separator) != 1 or separator in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character, tab or space, not {text!r}")
    return separator


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, not {text!r}")
    return column, value


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="covhyp",
        description="Hypothesis tests for covariance and correlation matrices, "
        "also with more variables than observations.",
        epilog=f"Start with 'covhyp demo'. {_EXIT_CODES}",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"covhyp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, usage: str, *examples: str) -> argparse.ArgumentParser:
        lines = "".join(f"  covhyp {name} {example}\n" for example in examples)
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage}[options]",
            epilog=f"examples:\n{lines}\n{_EXIT_CODES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    compare = command(
        "compare",
        "test whether groups have the same matrix, and find the pairs that differ",
        "(FILE --by COLUMN | FILE FILE ...) ",
        "patients.csv --by diagnosis --report report.html",
        "before.xlsx after.xlsx --correlation --edges pairs.csv",
        "genes.tsv.gz --variables-in-rows --samples samples.csv --by group --top 2000",
        "eeg.npz --by group --names channel",
    )
    compare.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_FORMATS)
    compare.set_defaults(target=None)
    question = compare.add_argument_group("the question")
    question.add_argument("--by", metavar="COLUMN", help="the column that holds the groups")
    _add_names(question, "--groups", "LABEL", "compare only these groups (default: all)")
    _add_matrix(question, "covariance", "correlation")
    question.add_argument(
        "--spearman", action="store_true", help="compare rank correlations, which resist outliers"
    )
    question.add_argument(
        "--subjects", metavar="COLUMN", help="who was measured, if some were more than once"
    )
    question.add_argument(
        "--top", type=_at_least(2), metavar="N", help="compare the N variables of largest variance"
    )

    structure = command(
        "structure",
        "test whether one sample's matrix has a given structure, and find where it fails",
        "FILE ",
        "items.csv --correlation --structure compound-symmetry",
        "spectra.csv --structure banded --bandwidth 3 --where batch=A",
        "returns.csv --structure block-diagonal --variable-groups sectors.csv",
        "eeg.npz --structure separable",
    )
    structure.add_argument("files", nargs=1, type=Path, metavar="FILE", help=_FORMATS)
    structure.set_defaults(by=None, groups=[], subjects=None, top=None)
    question = structure.add_argument_group("the question")
    question.add_argument(
        "--structure",
        choices=STRUCTURES,
        default="diagonal",
        metavar="NAME",
        help=f"the null hypothesis: {', '.join(STRUCTURES)} (default: diagonal)",
    )
    question.add_argument(
        "--bandwidth", type=_at_least(0), metavar="K", help="for banded: the last lag that is free"
    )
    question.add_argument(
        "--target", type=Path, metavar="FILE", help="for fixed: the matrix, with a header of names"
    )
    _add_matrix(question, "covariance", "correlation", "precision")

    for each in (compare, structure):
        _add_data(each)
        _add_test(each)
        _add_output(each)
        _add_format(each)

    demo = command(
        "demo",
        "compare benign and malignant tumours in the breast cancer data of scikit-learn",
        "",
        "--report demo.html",
    )
    absent = ("samples", "variable_groups", "target", "axis", "spearman", "prewhiten")
    demo.set_defaults(files=[], **dict.fromkeys(absent))
    _add_matrix(demo.add_argument_group("the question"), "covariance", "correlation")
    _add_test(demo)
    _add_output(demo)
    return parser


def _add_names(group: argparse._ArgumentGroup, option: str, metavar: str, purpose: str) -> None:
    group.add_argument(
        option, nargs="+", action="extend", default=[], metavar=metavar, help=purpose
    )


def _add_matrix(group: argparse._ArgumentGroup, *matrices: str) -> None:
    purposes = {
        "covariance": "test covariances and variances (the default for tables)",
        "correlation": "test correlations, whatever the variances",
        "precision": "test the inverse covariance matrix, that is, partial correlations",
    }
    one_of = group.add_mutually_exclusive_group()
    for name in matrices:
        one_of.add_argument(
            f"--{name}", dest="matrix", action="store_const", const=name, help=purposes[name]
        )


def _add_data(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the data", "Every column of numbers is a variable, except ids, dates and row numbers."
    )
    add = group.add_argument
    _add_names(group, "--ignore", "COLUMN", "columns that are not variables; * is a wildcard")
    _add_names(group, "--keep", "COLUMN", "columns that are variables though they look like ids")
    _add_names(group, "--covariates", "COLUMN", "regress these out first, such as age or batch")
    add(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="use only these observations; may be repeated",
    )
    add("--prewhiten", action="store_true", help="for time series: remove serial dependence first")
    add("--drop-incomplete", action="store_true", help="leave out observations with missing values")
    add(
        "--variables-in-rows",
        "--transpose",
        action="store_true",
        help="the file has a row per variable and a column per observation, as gene tables do",
    )
    add("--samples", type=Path, metavar="FILE", help="a table of the groups and covariates, by id")
    add(
        "--variable-groups",
        type=Path,
        metavar="FILE",
        help="two columns, a variable and its sector or pathway: colours the plots, defines blocks",
    )
    add = parser.add_argument_group("matrix-valued observations (.npz)").add_argument
    add("--array", metavar="NAME", help="the array of shape (observations, rows, columns)")
    add("--axis", choices=("rows", "columns"), help="whose correlations to test (default: rows)")
    add("--names", metavar="NAME", help="the array that names those rows or columns")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the test").add_argument
    add(
        "--statistic",
        metavar="NAME",
        help="frobenius, for many small departures; max, for a few large ones; threshold, for what "
        "lies between; or adaptive, which joins them (default: adaptive; for .npz, max)",
    )
    add(
        "--calibration",
        metavar="NAME",
        help="how the p-value is found: auto (the default) or, as the test allows, asymptotic, "
        "permutation, bootstrap, multiplier or half-sampling",
    )
    add(
        "--resamples",
        "--n-resamples",
        dest="n_resamples",
        type=_at_least(1),
        metavar="B",
        help="the smallest p-value is 1 / (B + 1) (default: 999)",
    )
    add(
        "--alpha",
        type=_number(float, lambda value: 0 < value < 1, "a number between 0 and 1"),
        help="the level of the test and of the selected pairs (default: 0.05)",
    )
    add("--support", choices=(*RULES, "none"), help="the rule that selects pairs (default: fdr)")
    add("--seed", type=_at_least(0), default=0, help="the seed of the resamples (default: 0)")
    add(
        "--jobs",
        type=_number(int, bool, "a number of cores, or -1 for all"),
        metavar="N",
        help="cores to use, -1 for all; the result is the same (default: 1)",
    )


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the output").add_argument
    add("--edges", type=Path, metavar="OUT.csv", help="save the selected pairs, as CSV or .xlsx")
    add("--report", type=Path, metavar="OUT.html", help="save a report with plots, in one file")
    add("--json", action="store_true", help="print the result as JSON in place of the summary")
    add("--quiet", "-q", action="store_true", help="show no progress bar")


def _add_format(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the file's format", "Found from the file unless given.")
    add = group.add_argument
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--sep", type=_separator, metavar="CHARACTER", help="the separator, or tab or space")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header-row", type=_at_least(0), metavar="N", help="the row of names; 0 if there is none")
