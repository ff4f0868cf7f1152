"""The package and the command give the same bits, and read each other's files."""

import csv
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soccer_bench
from soccer_bench import KMeans
from support import COMMAND, REPOSITORY, assert_same_bits, blobs, command, weights_for

CONFIG = {
    "name": "small",
    "k": [3, 5],
    "machines": 4,
    "repetitions": 2,
    "dataset": {"generator": "gaussian", "rows": 5000},
    "algorithm": [{"name": "soccer", "epsilon": 0.1}, {"name": "kmeans-parallel", "rounds": 2}],
}


@pytest.mark.parametrize(
    ("points", "k", "arguments"),
    [
        (blobs(), 20, {}),
        (blobs(70_000, dtype=np.float32), 20, {}),
        (blobs(20_000, 48, dtype=np.float32), 200, {"effort": "fast"}),
        (blobs(), 20, {"metric": "cosine", "effort": "best"}),
        (blobs(20_000), 5, {"algorithm": "soccer", "machines": 7}),
        (blobs(20_000), 5, {"algorithm": "kmeans-parallel"}),
    ],
)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_fit_has_the_commands_bits(points, k, arguments, is_weighted):
    weights = weights_for(points)
    np.save("points.npy", points)
    np.save("weights.npy", weights)
    flags = [f"--{name}={value}" for name, value in arguments.items()] + ["--weights=weights.npy"] * is_weighted
    outputs = ["--labels=labels.npy", "--model=theirs.json", "--json"]
    printed = json.loads(command("cluster", "points.npy", f"--k={k}", "--seed=9", *flags, *outputs))
    model = KMeans(k, random_state=9, **arguments).fit(points, sample_weight=weights if is_weighted else None)
    model.save("ours.json")
    assert (model.inertia_, model.rounds_) == (printed["cost"], printed["rounds"])
    assert_same_bits(model.cluster_centers_, np.array(printed["centers"], points.dtype))
    assert list(model.labels_) == list(np.load("labels.npy"))
    assert Path("ours.json").read_text() == Path("theirs.json").read_text()


def test_models_pass_both_ways():
    frame = pd.DataFrame(blobs() * [1, 10, 100, 1, 1], columns=list("abcde"))
    frame[list("edcba")].to_csv("reordered.csv", index=False)
    ours = KMeans(6).fit(frame)
    ours.save("ours.json")
    command("predict", "reordered.csv", "--model=ours.json", "--labels=labels.npy")
    assert list(np.load("labels.npy")) == list(ours.labels_)

    frame.loc[5, "b"] = np.nan
    frame.to_csv("gaps.csv", index=False)
    flags = ["--scale=standard", "--missing=mean", "--model=theirs.json", "--labels=labels.npy"]
    command("cluster", "gaps.csv", "--k=6", *flags)
    theirs = KMeans.load("theirs.json")
    assert theirs.n_clusters == 6
    assert list(theirs.predict(frame)) == list(theirs.predict("gaps.csv")) == list(np.load("labels.npy"))


def test_every_released_model_opens():
    paths = list((REPOSITORY / "tests/formats").glob("**/*model*.json"))
    assert paths
    for path in paths:
        loaded, stored = KMeans.load(path).cluster_centers_, json.loads(path.read_text())["centers"]
        for center, expected in zip(loaded, stored, strict=True):
            if isinstance(expected, dict):
                expected = np.bincount(expected["indices"], expected["values"], minlength=len(center))
            np.testing.assert_allclose(center, expected, 1e-6)


def test_what_is_no_model_is_refused():
    Path("model.json").write_text('{"centers": 3}')
    with pytest.raises(ValueError, match="model.json is not a usable model"):
        KMeans.load("model.json")


def test_the_command_has_its_version_and_exit_statuses():
    assert command("--version").split() == ["soccer-bench", soccer_bench.__version__]
    runs = [subprocess.run([COMMAND, "cluster", "absent.csv", flag], capture_output=True) for flag in ("--k=2", "--q")]
    assert [(run.returncode, run.stderr[:6]) for run in runs] == [(1, b"error:"), (2, b"error:")]


def test_run_returns_the_commands_records():
    Path("small.json").write_text(json.dumps(CONFIG))
    command("run", "small.json", "--out=theirs", "--offline")
    with open("theirs/runs.csv") as file:
        lines = list(csv.DictReader(file))
    for config in (CONFIG, "small.json"):
        frame = pd.DataFrame(soccer_bench.run(config, offline=True))
        assert list(frame.columns) == list(lines[0])
        assert list(frame.cost) == [float(line["cost"]) for line in lines]
        assert (len(frame), frame.k.dtype, frame.capped.dtype) == (8, np.int64, bool)
    assert not Path("results").exists()


def test_run_resumes_in_its_folder_and_returns_only_what_was_asked_for():
    first = soccer_bench.run(CONFIG, out="kept", offline=True)
    again = soccer_bench.run(CONFIG, out="kept", k=5, repetitions=1, offline=True)
    assert again == [record for record in first if (record["k"], record["repetition"]) == (5, 0)]
    assert len(again) == 2
    assert len(Path("kept/runs.jsonl").read_text().splitlines()) == 8


def test_run_takes_a_built_in_config_and_other_data():
    np.save("points.npy", blobs())
    records = soccer_bench.run("compare", data=Path("points.npy"), k=np.array([4]), repetitions=1, offline=True)
    assert {"soccer", "soccer-plus", "kmeans-parallel"} <= {record["algorithm"] for record in records}


@pytest.mark.parametrize(
    ("config", "cause"),
    [("absent", "no config absent"), (CONFIG | {"mashines": 2}, "mashines"), (CONFIG | {"k": {3}}, "set"), (3, "path")],
)
def test_a_bad_config_is_named(config, cause):
    with pytest.raises(ValueError, match=cause):
        soccer_bench.run(config, offline=True)
