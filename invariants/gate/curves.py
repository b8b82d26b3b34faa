"""The figure of `ucbadv run --plot`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from invariants.claims.switching_cost import total_switching_bound
from invariants.findings.pictures.style import GUIDE, colour, plain, rendered, tidy
from invariants.gate.experiments import Curves
from ucbadv.io.files import write_atomically
from ucbadv.mdp import MDP


def save_curves(curves: Sequence[Curves], mdp: MDP, title: str, path: Path) -> None:
    """Means over seeds, with bands from the 10th to the 90th percentile."""
    H, S, A = shape = mdp.rewards.shape
    episodes = np.array(curves[0].episodes, float)
    figure = Figure(figsize=(8, 3.6 + 0.07 * len(curves)), layout="constrained")
    regret, switches = figure.subplots(1, 2)
    for i, each in enumerate(curves):
        for axes, values in ((regret, each.regret), (switches, each.switches)):
            label = plain(each.agent) if axes is regret else None
            axes.plot(
                episodes, values.mean(axis=0), ".-", color=colour(i), label=label, markersize=3
            )
            low, high = np.quantile(values, [0.1, 0.9], axis=0)
            axes.fill_between(episodes, low, high, color=colour(i), alpha=0.2, linewidth=0)
    guide = np.sqrt(H**3 * S * A * episodes)
    regret.plot(episodes, guide, "--", color=GUIDE, label=r"$\sqrt{H^2SAT}$")
    bound = total_switching_bound(shape, episodes)
    switches.plot(episodes, bound, ":", color=GUIDE, label="UCB-Advantage's switching bound")
    regret.set(xscale="log", yscale="log")
    switches.set(xscale="log", yscale="symlog")  # 0 switches is common, and must show
    switches.set_ylim(bottom=0)
    tidy(regret, "episodes $K$", "regret")
    tidy(switches, "episodes $K$", "local switching cost")
    seeds = len(curves[0].regret)
    heading = (
        f"{plain(title)} (S={S}, A={A}, H={H}); mean and 10th-90th percentile of {seeds} seeds"
    )
    figure.suptitle(heading, fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    write_atomically(path, rendered(figure, path.suffix[1:].lower()))
