"""The output's distribution under two neighbouring inputs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from ..markup import Html
from .canvas import ACCENT, ALARM, MUTED, Painter, legend

if TYPE_CHECKING:
    from ...audit import Evidence

LONGEST_LABEL = 18


def distributions(evidence: Evidence, render: Callable[[Painter, str], Html]) -> Html:
    shown = evidence.distribution
    places = range(len(shown.labels))
    edges = shown.edges or tuple(place - 0.5 for place in range(len(places) + 1))

    def paint(axes: Axes) -> None:
        if shown.edges:
            axes.stairs(shown.frequencies, edges, fill=True, color=ACCENT, alpha=0.7, label="input")
            axes.stairs(
                shown.neighbour_frequencies, edges, color=MUTED, linewidth=2, label="neighbour"
            )
        else:
            axes.bar([x - 0.2 for x in places], shown.frequencies, 0.4, color=ACCENT, label="input")
            axes.bar(
                [x + 0.2 for x in places],
                shown.neighbour_frequencies,
                0.4,
                facecolor="none",
                edgecolor=MUTED,
                hatch="////",
                label="neighbour",
            )
            labels = [_short(label) for label in shown.labels]
            crowded = len(labels) * max(map(len, labels), default=0) > 60
            step = len(labels) // 16 + 1
            axes.set_xticks(
                places[::step],
                labels[::step],
                rotation=35 * crowded,
                ha="right" if crowded else "center",
            )
            axes.grid(False, axis="x")
        label = "the event"
        for marked, run in groupby(
            zip(shown.in_event, pairwise(edges), strict=True), lambda pair: pair[0]
        ):
            if marked:
                bins = [interval for _, interval in run]
                axes.axvspan(
                    bins[0][0],
                    bins[-1][1],
                    color=ALARM,
                    alpha=0.16,
                    linewidth=0,
                    zorder=0,
                    label=label,
                )
                label = ""
        axes.set_xlabel(shown.axis, wrap=True)
        axes.set_ylabel("share of the runs")
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        legend(axes)

    return render(
        paint, f"The distribution of {shown.axis} on both inputs. The event: {evidence.event}"
    )


def _short(label: str) -> str:
    label = label.replace("at most ", "≤").replace("at least ", "≥")
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"
