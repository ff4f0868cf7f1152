"""Sparse text: against scikit-learn and sparsekmeans, in wider and longer forms, and against MLlib on Spark.

Each `run_` function returns a section of the report, in Markdown.
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dependability import markdown
from real_sets import SPARSE_RECIPES, save_sparse, wordnet_glosses
from running import Arguments, Runner

PEERS = ("scikit-learn", "sparsekmeans, Lloyd", "sparsekmeans, Elkan")
SEEDS = range(3)
# The corpus, k, and how many of the seeds a peer gets. Its runs take minutes.
CASES = (("wordnet-tfidf", 100, 2), ("wordnet-tfidf", 1000, 1), ("gcide-tfidf", 20, 1))
PEER_CAP = 3600
HASHED_COLUMNS = 2**20
HEAP_BYTES = 1_000_000_000
JUDGED_ROWS = 4096


def corpus(name: str, data: Path, scratch: Path) -> Path:
    path = next((path for path in [data / f"{name}.npz"] if path.exists()), scratch / f"{name}.npz")
    save_sparse(path, SPARSE_RECIPES[name])
    return path


def costs(path: Path, centers: Any) -> dict[str, float]:
    """Under each metric, in f64. The cosine leaves out the empty rows, and takes the centers at length 1."""
    points, centers = sparse.load_npz(path).astype(np.float64), sparse.csr_matrix(centers, dtype=np.float64)
    squares, by_column = np.ravel(centers.multiply(centers).sum(axis=1)), centers.T.tocsr()
    found = {"euclidean": 0.0, "cosine": 0.0}
    for start in range(0, points.shape[0], JUDGED_ROWS):
        rows = points[start : start + JUDGED_ROWS]
        own, products = np.ravel(rows.multiply(rows).sum(axis=1)), (rows @ by_column).toarray()
        found["euclidean"] += float((own + (squares - 2 * products).min(axis=1)).sum())
        nearest = (products / np.sqrt(np.where(squares > 0, squares, 1))).max(axis=1)
        found["cosine"] += float((1 - nearest[own > 0] / np.sqrt(own[own > 0])).sum())
    return found


def peer_run(runner: Runner, peer: str, path: Path, k: int, seed: int) -> dict[str, float]:
    """Its seconds and costs. They are kept in the scratch folder, so a run that is cut short loses only one."""
    kept = runner.scratch / f"{peer}-{path.stem}-{k}-{seed}.json"
    if not kept.exists():
        seconds, centers = runner.peer(peer, [path, str(k), str(seed)], PEER_CAP)
        kept.write_text(json.dumps({"seconds": seconds} | costs(path, centers)))
    found: dict[str, float] = json.loads(kept.read_text())
    print(peer, path.stem, k, seed, found, flush=True)
    return found


def our_run(runner: Runner, path: Path, k: int, metric: str, seed: int, effort: str) -> tuple[float, float]:
    """The seconds of the whole process, which reads the file anew, and the cost."""
    out = runner.scratch / "centers.npz"
    flags: Arguments = [f"--k={k}", f"--metric={metric}", f"--seed={seed}", f"--effort={effort}", "--missing=drop"]
    seconds = runner.ours(["cluster", path, *flags, "--centers", out, "--labels", runner.labels], uncached(runner))
    return seconds, costs(path, sparse.load_npz(out))[metric]


def uncached(runner: Runner) -> dict[str, str]:
    for cached in (runner.scratch / "text-cache").glob("*"):
        cached.unlink()
    return {"SOCCER_CACHE_DIR": str(runner.scratch / "text-cache")}


def against_peers(runner: Runner, path: Path, k: int, peer_seeds: int) -> list[list[str]]:
    """Neither peer has the cosine. The rows have length 1, so their one fit is judged under both metrics."""
    peers = {peer: [peer_run(runner, peer, path, k, seed) for seed in range(peer_seeds)] for peer in PEERS}
    seconds = {peer: statistics.median(run["seconds"] for run in runs) for peer, runs in peers.items()}
    lines = []
    for metric in ("euclidean", "cosine"):
        theirs = {peer: statistics.mean(run[metric] for run in runs) for peer, runs in peers.items()}
        fastest, lowest = min(seconds.values()), min(theirs.values())
        found = {peer: ([seconds[peer]], [run[metric] for run in runs]) for peer, runs in peers.items()}
        for effort in ("fast", "default"):
            runs = [our_run(runner, path, k, metric, seed, effort) for seed in SEEDS]
            found[f"soccer-bench {effort}"] = [run[0] for run in runs], [run[1] for run in runs]
        for name, (times, reached) in found.items():
            taken, cost = statistics.median(times), statistics.mean(reached)
            ratios = [f"{fastest / taken:.3g}", f"{cost:,.0f}", f"{cost / lowest:.4f}", f"{max(reached) / lowest:.4f}"]
            lines.append([f"{path.stem}, k = {k:,}, {metric}", name, str(len(reached)), f"{taken:.3g}", *ratios])
    return lines


def hashed(matrix: Any) -> Any:
    columns = np.random.default_rng(0).integers(HASHED_COLUMNS, size=matrix.shape[1])
    return sparse.csr_matrix((matrix.data, columns[matrix.indices], matrix.indptr), (matrix.shape[0], HASHED_COLUMNS))


def tenfold(matrix: Any) -> Any:
    """Each copy has noise of its own, so that no rows are equal."""
    copies = sparse.vstack([matrix] * 10, format="csr")
    copies.data *= np.random.default_rng(0).uniform(0.8, 1.2, copies.nnz).astype(np.float32)
    return copies


def timed_under_cap(runner: Runner, path: Path, k: int) -> tuple[float, float]:
    """The seconds and the peak resident megabytes, the mapped rows included."""
    peak = runner.scratch / "peak.txt"
    command = ["time", "--format=%M", f"--output={peak}", "prlimit", f"--data={HEAP_BYTES}", str(runner.program)]
    command += ["cluster", str(path), f"--k={k}", "--quiet", "--model", str(runner.scratch / "text-model.json")]
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=runner.environment("") | uncached(runner))
    return time.perf_counter() - started, int(peak.read_text()) / 1e3


def other_forms(runner: Runner, path: Path, k: int) -> list[list[str]]:
    forms: dict[str, Callable[[Any], Any]] = {"hashed into 2²⁰ columns": hashed, "ten times the rows": tenfold}
    measured = {"as it is": timed_under_cap(runner, path, k)}
    for name, change in forms.items():
        changed = runner.scratch / f"{path.stem}-{change.__name__}.npz"
        if not changed.exists():
            sparse.save_npz(changed, change(sparse.load_npz(path)), compressed=False)
        measured[name] = timed_under_cap(runner, changed, k)
    seconds, peak = measured["as it is"]
    return [
        [f"{k:,}", name, f"{own:.3g}", f"{own / seconds:.3g}", f"{memory:.0f}", f"{memory / peak:.3g}"]
        for name, (own, memory) in measured.items()
    ]


def run_text(runner: Runner, data: Path, quick: bool) -> str:
    cases = [("wordnet-tfidf", 10, 1)] if quick else CASES
    paths = {name: corpus(name, data, runner.scratch) for name, _, _ in cases}
    lines = [line for name, k, seeds in cases for line in against_peers(runner, paths[name], k, seeds)]
    header = ["data", "contender", "seeds", "seconds", "speed over the faster peer", "cost"]
    return markdown([*header, "over the lower peer's", "worst seed"], lines)


def run_text_forms(runner: Runner, data: Path, quick: bool) -> str:
    path = corpus("wordnet-tfidf", data, runner.scratch)
    lines = [line for k in ([10] if quick else [100, 1000]) for line in other_forms(runner, path, k)]
    caption = f"wordnet-tfidf at the default effort, under a heap of {HEAP_BYTES / 1e9:g} GB:"
    return "\n\n".join([caption, markdown(["k", "form", "seconds", "ratio", "peak resident MB", "ratio"], lines)])


def run_text_on_spark(runner: Runner, quick: bool) -> str:
    glosses = runner.scratch / "glosses.txt"
    glosses.write_text("\n".join(wordnet_glosses()[:: 10 if quick else 1]))
    command = [sys.executable, str(Path(__file__).with_name("text_session.py")), str(glosses)]
    printed = subprocess.check_output(command, text=True, env=runner.environment("numpy"))
    fits = [json.loads(line) for line in printed.splitlines()]
    lines = [[fit["name"], str(fit["seed"]), f"{fit['seconds']:.3g}", f"{fit['cost']:,.0f}"] for fit in fits]
    caption = "WordNet's glosses through `Tokenizer`, `HashingTF` and `IDF` at their defaults, k = 100, in this order:"
    return "\n\n".join([caption, markdown(["contender", "seed", "seconds", "cost"], lines)])
