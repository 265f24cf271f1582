"""Advice."""

from typing import Any

Doubt = str


def advise(doubts: Any, ellipses: Any, problem: Any) -> None:
    from .doubts import warn_doubts

    warn_doubts(doubts)
