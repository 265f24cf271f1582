"""Permutation tests of constrained ordinations against R's vegan, where that is installed."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from sklearn_concor import CanonicalCorrespondenceAnalysis, RedundancyAnalysis
from sklearn_concor.resampling import permutation_test

from . import data
from .row import Row


def _ask(session: subprocess.Popen, expression: str) -> list[str]:
    """Evaluate an expression in a running R, so that its start is not timed."""
    assert session.stdin and session.stdout
    print(f'cat(format({expression}, digits = 12), "\\n")', file=session.stdin, flush=True)
    return session.stdout.readline().split()


def _same_ratios(ours: Any, peer: list[str]) -> None:
    table = ours.model if ours.terms is None else ours.terms
    assert_allclose(table["F"], np.array(peer, dtype=float), rtol=1e-8)


def constrained_permutations() -> Iterator[Row]:
    X, counts = data.two_tables(70, 4, 1)[0], data.dense_counts(70, 35)
    test = partial(permutation_test, CanonicalCorrespondenceAnalysis(), X, counts, random_state=0)
    plot, visit = np.divmod(np.arange(132), 11)
    plots = pd.DataFrame({"visit": visit, "dose": plot % 5}).astype("category")
    amounts = np.log1p(data.dense_counts(132, 178))
    rda = RedundancyAnalysis(conditions=["visit"])
    titles = (
        "999 permutations of canonical CA, 70 × (4 + 35)",
        "the same, and of each term",
        "999 exchanges of 12 plots in redundancy analysis, 132 × (14 + 178)",
    )
    exchanges = partial(permutation_test, rda, plots, amounts, clusters=plot, random_state=0)
    ours = test, partial(test, by="terms"), exchanges
    theirs = (
        "cca(y ~ ., x)",
        'cca(y ~ ., x), by = "margin"',
        "rda(z ~ factor(p$V2) + Condition(factor(p$V1))), "
        'permutations = how(plots = Plots(gl(12, 11), type = "free"), within = Within("none"), '
        "nperm = 999)",
    )
    if not shutil.which("R"):
        yield from map(Row, titles, ours)
        return
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(["R", "--no-echo", "--vanilla"], cwd=folder, **pipes) as session,
    ):
        for name, table in zip("xypz", (X, counts, plots.astype(int), amounts), strict=True):
            np.savetxt(Path(folder, name), table)
        loading = (
            '{for (k in c("x", "y", "p", "z")) assign(k, read.table(k)); '
            "suppressMessages(require(vegan))}"
        )
        has_vegan = _ask(session, loading) == ["TRUE"]
        for title, work, call in zip(titles, ours, theirs, strict=True):
            peer = partial(_ask, session, f"na.omit(anova({call})$F)")
            yield (
                Row(title, work, peer, "vegan", 1, check=_same_ratios)
                if has_vegan
                else Row(title, work)
            )
