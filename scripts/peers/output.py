"""The benchmark's table and plot."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from duels import Duel

OURS = "soccer-bench"
REFERENCE = f"{OURS} default"
WHOLE = "all"


@dataclass(frozen=True)
class Result:
    workload: str
    contender: str
    seeds: int
    seconds: float | None
    cost: float | None
    note: str = ""


def by_workload(results: list[Result]) -> dict[str, list[Result]]:
    return {name: [r for r in results if r.workload == name] for name in dict.fromkeys(r.workload for r in results)}


def finished(results: list[Result]) -> list[tuple[str, float, float]]:
    return [(r.contender, r.seconds, r.cost) for r in results if r.seconds is not None and r.cost is not None]


def table(results: list[Result]) -> str:
    _, our_seconds, our_cost = next(entry for entry in finished(results) if entry[0] == REFERENCE)
    peers = [entry for entry in finished(results) if not entry[0].startswith(OURS)]
    lines = ["| contender | seeds | seconds | time ratio | cost | cost ratio | note |", "|---|--:|--:|--:|--:|--:|---|"]
    for result in results:
        if result.seconds is None or result.cost is None:
            lines.append(f"| {result.contender} | | | | | | {result.note} |")
            continue
        better = [name for name, seconds, cost in peers if seconds < result.seconds and cost < result.cost]
        beaten = f"beaten on both by {'; '.join(better)}" if better and result.contender.startswith(OURS) else ""
        note = "; ".join(filter(None, [result.note, beaten]))
        lines.append(
            f"| {result.contender} | {result.seeds} | {result.seconds:.3g} | {result.seconds / our_seconds:.3g} "
            f"| {result.cost:.6g} | {result.cost / our_cost:.5g} | {note} |"
        )
    return "\n".join(lines)


def plot(results: list[Result], path: Path) -> None:
    groups = by_workload(results)
    names = list(dict.fromkeys(result.contender for result in results if "AVX2" not in result.contender))
    names.sort(key=lambda name: not name.startswith(OURS))
    ours = {f"{OURS} fast": "<", REFERENCE: "o", f"{OURS} best": ">"}
    rows, columns = (len(groups) + 2) // 3, min(3, len(groups))
    figure = Figure(figsize=(12, 2.7 * rows + 1), layout="constrained")
    handles = {}
    for number, (workload, group) in enumerate(groups.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, xscale="log", xlabel="seconds")
        axes.set_title(workload, fontsize=10)
        lowest = min(cost for _, _, cost in finished(group))
        for name, seconds, cost in finished(group):
            if name not in names:
                continue
            index = names.index(name)
            style = (ours[name], "black") if name in ours else ("sD^vPX*"[index % 7], f"C{index % 10}")
            handles[name] = axes.scatter(seconds, 100 * (cost / lowest - 1), s=60, marker=style[0], color=style[1])
        axes.tick_params(which="minor", labelbottom=False)
        axes.set_xlim(right=max(axes.get_xlim()[1], 20 * axes.get_xlim()[0]))
        if axes.get_xlim()[1] < 100 * axes.get_xlim()[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(-0.04, 3 * max(0.1, *(100 * (cost / lowest - 1) for _, _, cost in finished(group))))
        axes.set_ylabel("% above the lowest cost")
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
    shown = [name for name in names if name in handles]
    figure.legend([handles[name] for name in shown], shown, loc="outside lower center", ncols=4, frameon=False)
    with matplotlib.rc_context({"svg.hashsalt": OURS, "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


@dataclass
class Stored:
    # The machine and the versions: of the whole run under WHOLE, and of each part that was rerun with others.
    settings: dict[str, str] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    duels: dict[str, list[Duel]] = field(default_factory=dict)
    on_spark: list[Result] = field(default_factory=list)
    # The parts that write their own Markdown.
    sections: dict[str, str] = field(default_factory=dict)

    def note_setting(self, part: str, setting: str) -> None:
        self.settings.pop(part, None)
        if self.settings.setdefault(WHOLE, setting) != setting:
            self.settings[part] = setting


def read(folder: Path) -> Stored:
    path = folder / "peers.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    duels = {name: [Duel(**duel) for duel in group] for name, group in stored.get("duels", {}).items()}
    results, on_spark = ([Result(**result) for result in stored.get(part, [])] for part in ("results", "on_spark"))
    return Stored(stored.get("settings", {}), results, duels, on_spark, stored.get("sections", {}))


def duel_table(duels: list[Duel]) -> str:
    header = "| work | peer | our seconds | peer's seconds | peer's over ours | our cost over the peer's |"
    lines = [header, "|---|---|--:|--:|--:|--:|"]
    for duel in duels:
        times = f"{duel.our_seconds:.3g} | {duel.peer_seconds:.3g} | {duel.peer_seconds / duel.our_seconds:.3g}"
        lines.append(
            f"| {duel.work} | {duel.peer} | {times} | {f'{duel.cost_ratio:#.5g}' if duel.cost_ratio else ''} |"
        )
    return "\n".join(lines)


def write(folder: Path, stored: Stored) -> None:
    (folder / "peers.json").write_text(json.dumps(asdict(stored), indent=1) + "\n")
    parts = ["# soccer-bench and its peers"]
    for setting in dict.fromkeys(stored.settings.values()):
        names = [part for part, own in stored.settings.items() if own == setting]
        parts.append(setting if WHOLE in names else f"For {', '.join(names)}: {setting}")
    if stored.results:
        plot(stored.results, folder / "peers.svg")
        parts += [f"Ratios are to `{REFERENCE}`.", "![cost against time](peers.svg)"]
    for workload, group in by_workload(stored.results).items():
        parts += [f"## {workload}", table(group)]
    for name, text in stored.sections.items():
        parts += [f"## {name.capitalize()}", text]
    for name, duels in stored.duels.items():
        parts += [f"## {name.capitalize()}", duel_table(duels)]
    if stored.on_spark:
        plot(stored.on_spark, folder / "spark.svg")
        parts += ["## Later fits on Spark", "![cost against wall time on Spark](spark.svg)"]
    for workload, group in by_workload(stored.on_spark).items():
        parts += [f"### {workload}", table(group)]
    (folder / "peers.md").write_text("\n\n".join(parts) + "\n")
