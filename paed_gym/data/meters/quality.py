"""The readings that a file marks as invalid, estimated or forecast."""

from collections import Counter
from collections.abc import Mapping
from itertools import count, takewhile

import numpy as np

from paed_gym.data.meters.readings import counted
from paed_gym.data.meters.sheet import Flags, Sheet
from paed_gym.data.meters.words import means, pattern, plain_words, says

_MOST_MARKS = 24


def invalid_rows(sheet: Sheet, column: int, notes: list[str]) -> Flags:
    """Return the rows in which a column is marked invalid: by the next qualities, or else any."""
    qualities = [i for i in _qualities(sheet) if i != column]
    following = next((i for i in qualities if i > column), None)
    flagged = [*takewhile(qualities.__contains__, count(following))] if following else qualities
    invalid = np.zeros(len(sheet.rows), bool)
    for i in flagged:
        asks = means(sheet.headings[i], "valid")
        marks = {m for m in set(sheet.column(i)) if _says_invalid(m) or (asks and means(m, "no"))}
        invalid |= sheet.having(i, marks) if marks else False
    if found := int(invalid.sum()):
        notes.append(f"Took {counted(found, 'reading')} as missing, which the file marks invalid.")
    return invalid


def _qualities(sheet: Sheet) -> list[int]:
    """The columns of marks. One of many values is of something else, whatever its heading."""
    headed = (i for i, heading in enumerate(sheet.headings) if says(heading, "quality"))
    return [i for i in headed if len(set(sheet.sample(i))) <= _MOST_MARKS]


def _says_invalid(mark: str) -> bool:
    rest = pattern("invalid").sub("", plain_words(mark))
    return says(mark, "invalid") and not says(rest, "negation", "unmeasured")


def unmeasured_rows(sheet: Sheet) -> Counter[str]:
    """Return how many rows bear each such mark, in a column of qualities."""
    marks = Counter(cell for i in _qualities(sheet) for cell in sheet.column(i))
    return Counter({mark: count for mark, count in marks.items() if says(mark, "unmeasured")})


def note_unmeasured(counts: Mapping[str, int], notes: list[str]) -> None:
    """Say how many of the readings that were used have each mark."""
    if counts:
        marks = " and ".join(f"{counted(n, 'reading')} as {mark}" for mark, n in counts.items())
        notes.append(f"The file marks {marks}. Such values are used, but were not measured.")
