"""Each condition for recovery, for one matrix: its quantity beside its threshold, and its verdict."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from csimage import sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress

_ROWS, _LENGTH, _SPARSITY = 14, 20, 2  # small enough for every search to be exhaustive
_COLOURS = {"proven": charts.GREEN, "disproven": charts.RED, "open": charts.ORANGE}


def experiment(
    seed: int,
    progress: Progress,
    matrix: Any = None,
    sparsity: int | None = None,
    support: Sequence[int] | None = None,
) -> Findings:
    A = sparse.gaussian(_ROWS, _LENGTH, seed) if matrix is None else matrix
    progress(0, 1)
    sparsity = min(_SPARSITY, A.shape[-1]) if sparsity is None and support is None else sparsity
    found = sparse.recovery_guarantee(A, sparsity, support=support)
    name = f"{'A Gaussian' if matrix is None else 'Your'} {A.shape[0]}×{A.shape[1]} matrix"
    lines = [f"{name}.", *str(found).splitlines()]

    figure, grid = charts.chart(f"{name}. {lines[1]}", len(found.conditions), 1, (8.5, 7))
    for (axes,), condition in zip(grid, found.conditions, strict=True):
        is_rank, colour = condition.name == "Kruskal rank", _COLOURS[condition.verdict]
        end = max(min(A.shape), condition.threshold) + 1 if is_rank else 1
        limits = [min(end, limit) for limit in (condition.value.lower, condition.value.upper)]
        axes.axvspan(
            condition.threshold, end if is_rank else 0, color="0.9", label="where the condition holds"
        )
        axes.plot(limits, [0, 0], "o-", color=colour, linewidth=3, clip_on=False)
        axes.set(xlim=(0, end), yticks=[])
        axes.spines["left"].set_visible(False)
        text = f"{condition.name}, {condition.requirement}: {condition.verdict} ({condition.value})"
        charts.caption(axes, text[0].upper() + text[1:])
    charts.legend(figure, *grid[0, 0].get_legend_handles_labels(), loc="outside lower center")
    return Findings(figure, lines, {"shape": A.shape} | asdict(found))
