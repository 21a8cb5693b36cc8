"""The verdicts, in the words that every front end shows."""

from collections.abc import Iterable

ADVICE = {
    "good": "The checks found nothing wrong.",
    "doubtful": "Check this result before you use it.",
    "failed": "Do not use this result.",
}
"""From the best verdict to the worst."""

STRICT_STATUS = 3
"""The exit status for a verdict other than good, if the user asked for one."""


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=list(ADVICE).index, default="good")
