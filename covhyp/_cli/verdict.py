"""The result in plain words."""

from covhyp._base.entry_test import EntryTest
from covhyp._cli.result import Result


def headline(result: Result) -> str:
    """The answer in one sentence."""
    test = result.test
    labels = [str(label) for label in getattr(test, "classes_", ())]
    if not labels:
        stance = "The data contradict" if test.reject_ else "There is no clear evidence against"
        return f"{stance} the hypothesis that {test._hypothesis}."
    matrices = "correlation" if "correlation" in test._hypothesis else "covariance"
    groups = f"the {len(labels)} groups"
    if len(labels) <= 4:
        groups = f"{', '.join(labels[:-1])} and {labels[-1]}"
    claim = (
        f"{matrices} matrices of {groups} {'differ' if len(labels) == 2 else 'are not all equal'}"
    )
    return f"The {claim}." if test.reject_ else f"There is no clear evidence that the {claim}."


def explanation(result: Result) -> list[str]:
    """What the p-value and the selected pairs do and do not show."""
    test = result.test
    relation = "at or under" if test.reject_ else "above"
    whether = f"The p-value is {test.pvalue_:.3g}, which is {relation} the level {test.alpha:g}."
    if not test.reject_:
        whether += " That does not prove the hypothesis: a departure may be too small to detect."
    if result.n_resamples and test.pvalue_ * (result.n_resamples + 1) < 1.5:
        whether += f" It is the smallest that {result.n_resamples:,} resamples can give."
    paragraphs = [whether]
    if isinstance(test, EntryTest) and result.edges is not None:
        count, total = len(result.edges), test._fitted_ranking().family.n_entries
        where = (
            f"{count:,} of the {total:,} pairs tested {'stands' if count == 1 else 'stand'} out"
            if count
            else f"None of the {total:,} pairs tested stands out on its own"
        )
        where += f" ({test._rule})."
        if test.reject_ and not count:
            where += " The evidence is spread over many pairs, each too faint to name."
        if count and not test.reject_:
            where += " As the overall test does not reject, treat this as a lead only."
        paragraphs.append(where)
    if result.warnings:
        paragraphs.append("Read the warnings below before relying on this.")
    return paragraphs
