"""Group labels, whatever their spacing and letter case."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from covhyp._tables.numbers import is_missing
from covhyp._tables.table import Table
from covhyp._tables.text import clean, fold, listing, quote


def _key(label: str) -> str:
    return re.sub(r"(?<=\d)[.,]0$|(?<=\w)\.$", "", fold(label))


def merge_spellings(cells: Sequence[str], notes: list[str]) -> list[str]:
    """Replace each label by its commonest spelling."""
    cleaned = {cell: clean(cell) for cell in set(cells)}
    labels = [cleaned[cell] for cell in cells]
    spellings = defaultdict(list)
    for label, _ in Counter(labels).most_common():
        spellings[_key(label)].append(label)
    # Where case is all that tells the labels apart (AA, Aa, aa), it is meant.
    if sum(not is_missing(key) for key in spellings) == 1:
        return labels
    usual = {}
    for first, *others in spellings.values():
        usual.update(dict.fromkeys(others, first))
        if others:
            notes.append(f"Read {listing(others)} as {quote(first)}.")
    return [usual.get(label, label) for label in labels]


def group_labels(
    table: Table, j: int, wanted: Sequence[str] = (), allow_missing: bool = False
) -> list[str | None]:
    """Each observation's group; None if it is not among `wanted` or, where allowed, missing."""
    cells = table.cells[:, j].tolist()
    if len({_key(name) for name in wanted}) < len(set(wanted)):
        labels = [clean(cell) for cell in cells]
    else:
        labels = merge_spellings(cells, table.notes)
    if wanted:
        chosen = {select(name, labels, table.names[j]) for name in wanted}
        return [label if label in chosen else None for label in labels]
    for i, label in enumerate(labels):
        if _is_blank(label) and not allow_missing:
            raise ValueError(
                f"{table.locate(i, j)}: the group is missing. Fill it in, name the groups to "
                "compare with --groups, or pass --drop-incomplete."
            )
    return [None if _is_blank(label) else label for label in labels]


def _is_blank(label: str) -> bool:
    return is_missing(label) and label != "-"  # groups are often + and -


def select(name: str, labels: Sequence[str], column: str) -> str:
    """The label that the user means by `name`."""
    known = list(dict.fromkeys(labels))
    if clean(name) in known:
        return clean(name)
    for label in known:
        if _key(label) == _key(name):
            return label
    raise ValueError(f"{quote(column)} has no value {quote(name)}. It has {listing(known)}.")
