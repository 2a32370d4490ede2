"""The report: one HTML file that needs nothing else.

Text reaches the page only through `_tag`, which escapes whatever is not already `_Html`.
"""

import base64
import html
from collections.abc import Iterable

import pandas as pd

from covhyp._cli.figures import Figure, draw_figures
from covhyp._cli.result import Result, versions
from covhyp._cli.verdict import explanation, headline

_PAIRS_SHOWN = 20
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.25; margin: .2rem 0 1rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid; }
.quiet, figcaption { color: #555; font-size: .9rem; }
.warnings { background: #fff4dc; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem; }
dl { display: grid; grid-template-columns: fit-content(35%) 1fr; gap: .2rem 1.5rem; }
dt { color: #555; } dd { margin: 0; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { padding: .2rem .55rem; text-align: left; border-bottom: 1px solid #e4e4e4; }
th { vertical-align: bottom; } .number { text-align: right; } td.number { white-space: nowrap; }
.figures { display: flex; flex-wrap: wrap; gap: 2rem; }
figure { flex: 1 1 100%; margin: 0; break-inside: avoid; }
figure.small { flex: 1 1 20rem; max-width: 30rem; }
img { display: block; max-width: 100%; margin: .5rem auto 0; }
pre { background: #f4f4f4; padding: .7rem; white-space: pre-wrap; font-size: .85rem; }
@media print { body { margin: 0; font-size: 11pt; } table { font-size: 8pt; } }
</style>
"""


class _Html(str):
    """Markup that is safe as it stands."""


def _tag(name: str, *children: object, style: str = "") -> _Html:
    inner = "".join(c if isinstance(c, _Html) else html.escape(str(c)) for c in children)
    opening = f'{name} class="{style}"' if style else name
    return _Html(f"<{opening}>{inner}</{name}>")


def render_report(result: Result) -> str:
    """The whole page."""
    test, verdict = result.test, headline(result)
    body = [_tag("p", test._title, style="quiet"), _tag("h1", verdict)]
    body += [_tag("p", paragraph) for paragraph in explanation(result)]
    if result.warnings:
        body += [_tag("h2", "Warnings"), _list(result.warnings, "warnings")]
    body += [_tag("h2", "The test"), _facts(_about_test(result))]
    if hasattr(test, "components_"):
        body.append(_table(test.components_.reset_index()))
    if hasattr(test, "pairwise_"):
        body += [_tag("h2", "Each pair of groups"), _table(test.pairwise_)]
    if result.record.notes:
        body += [_tag("h2", "The data"), _list(result.record.notes)]
    if (edges := result.edges) is not None and len(edges):
        top = edges.head(_PAIRS_SHOWN).drop(columns=["difference", "pvalue"])
        body += [_tag("h2", "The strongest pairs"), _table(top)]
        body.append(_tag("p", _about_pairs(result, edges), style="quiet"))
    if figures := [_figure(figure) for figure in draw_figures(result)]:
        body += [_tag("h2", "Figures"), _tag("div", *figures, style="figures")]
    body += [_tag("h2", "To repeat this"), _tag("pre", result.command), _facts(_settings(result))]
    head = _tag("head", _Html(_HEAD), _tag("title", f"covhyp: {verdict}"))
    return f'<!doctype html>\n<html lang="en">{head}\n{_tag("body", *body)}</html>\n'


def _about_test(result: Result) -> dict[str, str]:
    test = result.test
    sizes = [f"{size:,}" for size in test.n_samples_]
    if hasattr(test, "classes_"):
        sizes = [f"{size} {label}" for size, label in zip(sizes, test.classes_, strict=True)]
    resamples = f", {result.n_resamples:,} resamples" if result.n_resamples else ""
    return {
        "Null hypothesis": test._hypothesis,
        "Observations": ", ".join(sizes),
        "Variables": f"{test.n_features_in_:,}",
        "Calibration": f"{test.calibration_}{resamples}",
        "Statistic": f"{test.statistic_:.5g}",
        "p-value": f"{test.pvalue_:.4g}",
        **{f"Fitted {name}": f"{value:.4g}" for name, value in result.fitted_parameters.items()},
    }


def _about_pairs(result: Result, edges: pd.DataFrame) -> str:
    words = []
    if len(edges) > _PAIRS_SHOWN:
        words.append(f"These are {_PAIRS_SHOWN} of {len(edges):,}; --edges saves them all.")
    labels = list(getattr(result.test, "classes_", []))
    if len(labels) == 2:
        first, second = labels
        words.append(f"z is for {first} minus {second}; the change is from {first} to {second}.")
    if (edges["feature_1"] == edges["feature_2"]).any():
        words.append("A variable paired with itself stands for its variance.")
    return " ".join(words)


def _settings(result: Result) -> dict[str, str]:
    parameters = result.test.get_params(deep=False)
    shown = (
        f"{name}={_brief(value)}"
        for name, value in parameters.items()
        if name not in ("verbose", "n_jobs") and not pd.api.types.is_list_like(value)
    )
    checksums = result.record.checksums
    return {
        "Test": f"{type(result.test).__name__}({', '.join(shown)})",
        "Versions": ", ".join(f"{name} {number}" for name, number in versions().items()),
        **{f"SHA-256 of {path}": checksum for path, checksum in checksums.items()},
    }


def _brief(value: object) -> str:
    """A structure that holds a file's content is named, not printed."""
    text = repr(value)
    return f"{type(value).__name__}(...)" if "\n" in text or len(text) > 60 else text


def _list(items: Iterable[str], style: str = "") -> _Html:
    return _tag("ul", *(_tag("li", item) for item in items), style=style)


def _facts(facts: dict[str, str]) -> _Html:
    return _tag("dl", *(_Html(_tag("dt", name) + _tag("dd", fact)) for name, fact in facts.items()))


def _table(table: pd.DataFrame) -> _Html:
    styles = ["number" if dtype.kind in "iuf" else "" for dtype in table.dtypes]

    def row(tag: str, cells: Iterable[object]) -> _Html:
        texts = (f"{cell:.4g}" if isinstance(cell, float) else cell for cell in cells)
        return _tag("tr", *(_tag(tag, t, style=s) for t, s in zip(texts, styles, strict=True)))

    head = _tag("thead", row("th", map(_heading, table.columns)))
    rows = _tag("tbody", *(row("td", cells) for cells in table.itertuples(index=False)))
    return _tag("div", _tag("table", head, rows), style="scroll")


def _heading(column: str) -> str:
    plain = {"feature_1": "variable", "feature_2": "partner", "pvalue": "p-value"}
    plain["pvalue_adjusted"] = "adjusted p-value"
    plain |= {"group_1": "group", "group_2": "against", "reject": "differ"}
    return plain.get(column, column.replace("estimate_", "in ", 1))


def _figure(figure: Figure) -> _Html:
    source = f"data:image/svg+xml;base64,{base64.b64encode(figure.svg).decode()}"
    image = _Html(f'<img alt="{html.escape(figure.title)}" src="{source}">')
    caption = _tag("figcaption", _tag("b", f"{figure.title}. "), figure.explanation)
    return _tag("figure", caption, image, style="small" if figure.small else "")
