"""Every front end has every option, and they agree on what each means."""

import gzip
import inspect
import itertools
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soccer_bench
import soccer_bench.dask
import soccer_bench.spark
from soccer_bench import File, KMeans, choose_k
from support import REPOSITORY, assert_same_bits, assert_same_fit, blobs, command, weights_for, with_gaps

BOUNDS = ["min_size", "max_size", "balanced"]


def core_options():
    """The fields of the one options type."""
    fields = re.findall(r"^    pub\(crate\) (\w+):", (REPOSITORY / "src/cluster/options.rs").read_text(), re.M)
    assert {"k", "epsilon", "seed"} <= set(fields)
    return [name for field in fields for name in (BOUNDS if field == "bounds" else [field])]


def flags_of(subcommand):
    return {flag.replace("-", "_") for flag in re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(subcommand, "-h"), re.M)}


def arguments_of(*functions):
    return {name for function in functions for name in inspect.signature(function).parameters}


def rust_methods():
    return set(re.findall(r"pub fn (\w+)", (REPOSITORY / "src/cluster/api/builder.rs").read_text()))


def spark_params():
    params = {param.name for param in soccer_bench.spark.KMeans().params} & arguments_of(soccer_bench.spark.KMeans)
    return {re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name) for name in params}


def config_keys():
    """What a config takes at its top, for its data and for an algorithm, as its errors list them."""
    config = {"k": 1, "dataset": {"generator": "gaussian"}, "algorithm": [{"name": "soccer"}]}
    keys = set()
    for wrong in ({"?": 1}, {"dataset": {"?": 1}}, {"algorithm": [{"?": 1}]}):
        with pytest.raises(ValueError, match="the keys are") as raised:
            soccer_bench.run(config | wrong, offline=True)
        keys |= set(str(raised.value).split("the keys are ")[1].split(", "))
    return keys


SKLEARN = {
    "k": "n_clusters",
    "weights": "sample_weight",
    "init_model": "init",
    "tolerance": "tol",
    "seed": "random_state",
}
# Each front end's names, and the options that it spells otherwise than the core. None is for one that cannot apply.
FRONT_ENDS = {
    "command": (lambda: flags_of("cluster"), {"init_model": "init"}),
    "Rust": (rust_methods, {"k": "refining", "init_model": "refining"}),
    "Python": (lambda: arguments_of(KMeans, KMeans.fit), SKLEARN),
    "Dask": (lambda: arguments_of(soccer_bench.dask.KMeans, soccer_bench.dask.KMeans.fit), SKLEARN),
    # Its partitions are the machines.
    "Spark": (
        spark_params,
        {
            "metric": "distance_measure",
            "weights": "weight_col",
            "init_model": "init",
            "tolerance": "tol",
            "machines": None,
        },
    ),
    # An experiment compares algorithms from no start, by the plain cost. Its `polish` makes a set number of passes.
    "run": (
        config_keys,
        {"max_passes": "polish"}
        | dict.fromkeys(["init", "init_model", "tolerance", "approximate_labels", "outliers", *BOUNDS]),
    ),
}


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_every_front_end_has_every_option(front_end):
    names, spellings = FRONT_ENDS[front_end]
    assert {spellings.get(option, option) for option in core_options()} - {None} - names() == set()


def test_a_file_takes_every_reading_flag_and_run_every_flag_of_its_command():
    reading = command("convert", "-h").split("Reading:")[1].split("\n\n")[0]
    flags = [flag.replace("-", "_") for flag in re.findall(r"^ +--([\w-]+)", reading, re.M)]
    assert len(flags) > 10
    for flag in [*flags, "weights", "weight_column"]:
        with pytest.raises(ValueError) as raised:
            KMeans(1).fit(File("absent.csv", **{flag: "1"}))
        assert "no argument" not in str(raised.value)
    not_in_python = flags_of("run") - arguments_of(soccer_bench.run) - {*flags}
    assert not_in_python == {"dry_run", "engine", "threads", "quiet", "help"}


def test_run_reads_a_file_as_an_estimator_does():
    Path("x.csv").write_text("id,x,w\n7,0,3\n8,,1\n9,4,1\n")
    config = {"k": 1, "machines": 1, "repetitions": 1, "algorithm": [{"name": "uniform"}]}
    for data, arguments, cost in [
        (File("x.csv", columns="x", missing="drop"), {}, 8),
        (File("x.csv", exclude="id"), {"missing": "drop", "weight_column": "w"}, 12),
        (File("x.csv", exclude="id", weight_column="w"), {"missing": "drop"}, 12),
    ]:
        (record,) = soccer_bench.run(config, data=data, offline=True, **arguments)
        assert record["cost"] == pytest.approx(cost)
    with pytest.raises(ValueError, match="one file or folder"):
        soccer_bench.run(config, data=File("x.csv", "x.csv"), offline=True)
    with pytest.raises(ValueError, match="both the File and weights"):
        soccer_bench.run(config, data=File("x.csv", weight_column="w"), weights="x.csv", offline=True)


def test_approximate_labels_are_the_commands_and_nearly_all_exact():
    points = (np.random.default_rng(0).random((40_000, 16)) / np.arange(1, 17) ** 0.5).astype(np.float32)
    np.save("points.npy", points)
    flags = ["--k=2500", "--effort=fast", "--approximate-labels", "--labels=labels.npy", "--json"]
    printed = json.loads(command("cluster", "points.npy", *flags))
    model = KMeans(2500, effort="fast", approximate_labels=True).fit(points)
    assert (model.inertia_, model.exact_label_share_) == (printed["cost"], printed["exact_label_share"])
    assert_same_bits(model.labels_, np.load("labels.npy"))
    predicted = model.predict(points)
    exact = model.set_params(approximate_labels=False).predict(points)
    assert 0.99 < np.mean(predicted == exact) < 1
    assert np.mean(model.labels_ == exact) == pytest.approx(model.exact_label_share_, abs=0.005)
    assert KMeans(3).fit(points).exact_label_share_ == 1


@pytest.mark.parametrize("missing", ["error", "drop", "mean"])
@pytest.mark.parametrize("scale", ["none", "standard", "minmax"])
def test_every_way_of_preparing_the_rows_gives_the_commands_bits(missing, scale):
    """`tests/program/library.rs` holds Rust to the command in the same way."""
    points = with_gaps(blobs(33_000, 3, dtype=np.float32), missing)
    np.save("points.npy", points)
    np.save("weights.npy", weights_for(points).round())
    for metric, weights in itertools.product(["euclidean", "cosine"], [None, np.load("weights.npy")]):
        arguments = {"effort": "fast", "missing": missing, "scale": scale, "metric": metric}
        flags = [f"--{name}={value}" for name, value in arguments.items()]
        flags += ["--model=theirs.json", "--labels=labels.npy"] + ["--weights=weights.npy"] * (weights is not None)
        printed = json.loads(command("cluster", "points.npy", "--k=4", "--json", *flags))
        for data in (points, "points.npy"):
            model = KMeans(4, **arguments).fit(data, sample_weight=weights)
            model.save("ours.json")
            assert (model.inertia_, Path("ours.json").read_text()) == (printed["cost"], Path("theirs.json").read_text())
            assert_same_bits(model.labels_, np.load("labels.npy"))
            assert_same_bits(model.predict(data), model.labels_)
            assert_same_bits(np.isnan(model.transform(data)).any(axis=1), model.labels_ == -1)
            assert model.score(data, sample_weight=weights) == pytest.approx(-model.inertia_, rel=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        {"algorithm": "soccer", "epsilon": 0.01, "black_box": "minibatch"},
        {"algorithm": "kmeans-parallel", "rounds": 2, "max_passes": 30, "tol": 0.01},
        {"max_exchanges": 1, "coordinator_memory": 50_000},
    ],
)
def test_the_algorithms_options_give_the_commands_bits(arguments):
    np.save("points.npy", blobs(20_000))
    flags = [f"--{name.replace('_', '-').replace('tol', 'tolerance')}={value}" for name, value in arguments.items()]
    printed = json.loads(command("cluster", "points.npy", "--k=9", "--json", *flags))
    model = KMeans(9, **arguments).fit(blobs(20_000))
    assert (model.inertia_, model.rounds_) == (printed["cost"], printed["rounds"])
    assert (model.exchanges_, model.method_) == (printed["exchanges"], printed["method"])


def test_few_rounds_means_the_same_to_the_command_and_to_run():
    np.save("points.npy", blobs(12_000, 100, dtype=np.float32))
    model = KMeans(170, effort="fast", few_rounds=True, coordinator_memory="1M").fit("points.npy")
    flags = ["--k=170", "--effort=fast", "--few-rounds", "--coordinator-memory=1M"]
    printed = json.loads(command("cluster", "points.npy", "--json", *flags))
    algorithm = {"name": "soccer-plus", "effort": "fast", "few_rounds": [False, True], "coordinator_memory": "1M"}
    config = {"k": 170, "machines": 1, "repetitions": 1, "algorithm": [algorithm]}
    many, few = soccer_bench.run(config, data="points.npy", offline=True)
    assert model.inertia_ == printed["cost"] == few["cost"]
    assert model.rounds_ == few["rounds"] <= 12 < many["rounds"]


def test_a_model_is_refined_as_by_the_command():
    frame = pd.DataFrame(with_gaps(blobs(), "mean"), columns=list("abcde"))
    earlier = KMeans(6, scale="standard", missing="mean", metric="cosine").fit(frame[:500])
    earlier.save("earlier.json")
    frame[list("edcba")].to_csv("today.csv", index=False)
    command("cluster", "today.csv", "--init=earlier.json", "--model=theirs.json")
    theirs = KMeans.load("theirs.json")
    assert (theirs.scale, theirs.missing, theirs.metric) == ("standard", "mean", "cosine")
    for init, data in [(earlier, frame), (Path("earlier.json"), "today.csv"), (earlier, frame.to_numpy())]:
        refined = KMeans(6, init=init).fit(data)
        assert_same_bits(refined.cluster_centers_, theirs.cluster_centers_)
        assert list(refined.feature_names_in_) == list("abcde")


@pytest.mark.parametrize(("ks", "flag"), [(range(2, 9), "2..8"), ([7, 4, 5], "7,4,5")])
def test_k_is_chosen_and_reported_as_by_the_command(ks, flag):
    np.save("points.npy", blobs(5000, centers=5))
    outputs = ["--report=theirs.html", "--labels=labels.npy", "--json"]
    printed = json.loads(command("cluster", "points.npy", f"--k={flag}", "--scale=minmax", *outputs))
    choice = choose_k("points.npy", ks, scale="minmax")
    table = pd.DataFrame(choice.candidates)
    for column in ("k", "cost", "estimated", "calinski_harabasz", "davies_bouldin", "silhouette", "border_share"):
        assert list(table[column]) == printed[column]
    assert choice.suggested_k == choice.model.n_clusters == printed["suggested_k"] == 5
    assert_same_bits(choice.model.labels_, np.load("labels.npy"))
    choice.report("points.npy", "ours.html")
    assert Path("ours.html").read_text() == Path("theirs.html").read_text()


def test_noise_gets_no_suggestion_and_bad_ks_are_named():
    noise = np.random.default_rng(0).uniform(size=(3000, 2))
    choice = choose_k(noise, range(2, 6))
    assert (choice.suggested_k, choice.model, len(choice.candidates)) == (None, None, 4)
    for ks, cause in [(5, "range or a list"), ([], "no value"), ([2, 3001], "is 3001"), (range(1, 10**12), "10,000")]:
        with pytest.raises(ValueError, match=cause):
            choose_k(noise, ks)


def test_a_report_is_the_commands():
    np.save("points.npy", blobs())
    command("cluster", "points.npy", "--k=4", "--report=theirs.html")
    model = KMeans(4).fit(blobs())
    model.report(blobs(), Path("ours.html"))
    assert Path("ours.html").read_text().replace("an array", "points.npy") == Path("theirs.html").read_text()
    with pytest.raises(ValueError, match="end its name in .html"):
        model.report(blobs(), "ours.pdf")


def test_a_files_gaps_are_filled_with_the_means_under_sample_weight():
    Path("x.csv").write_text("x,y\n0,1\n10,1\n,1\n")
    model = KMeans(1).fit(File("x.csv", columns="x", missing="mean"), sample_weight=[9, 1, 1])
    assert (model.cluster_centers_.tolist(), model.inertia_) == ([[1.0]], 90)


def test_a_files_row_of_zeros_is_dropped_under_the_cosine():
    Path("x.csv").write_text("x,y\n1,0\nNA,1\n0,0\n3,0\n")
    file = File("x.csv", missing="drop")
    model = KMeans(1, metric="cosine").fit(file)
    assert list(model.labels_) == list(model.predict(file)) == [0, -1, -1, 0]


def test_a_name_with_a_comma_is_one_column():
    Path("x.csv").write_text('price," usd","price, usd"\n1,2,3\n4,5,7\n')
    assert list(KMeans(1).fit(File("x.csv", exclude=["price, usd"])).cluster_centers_[0]) == [2.5, 3.5]


def test_a_compressed_model_is_the_same_file_everywhere():
    np.save("points.npy", blobs())
    command("cluster", "points.npy", "--k=3", "--model=theirs.json.gz")
    KMeans(3).fit(blobs()).save("ours.json.gz")
    assert Path("ours.json.gz").read_bytes() == Path("theirs.json.gz").read_bytes()
    stored = json.loads(gzip.decompress(Path("ours.json.gz").read_bytes()))
    assert KMeans.load("ours.json.gz").cluster_centers_.tolist() == stored["centers"]


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("x,y\n1,2\n,3\n", {}, 'missing="drop" skips such rows.*File.s exclude'),
        ("x,y\n1,2\n0,0\n", {"metric": "cosine"}, 'x.csv: row 2 is all zeros.*missing="drop"'),
        ("x\n1\n", {"algorithm": "soccer", "effort": "best"}, 'effort applies only to algorithm="soccer-plus"'),
        ("x\n1\n2\n", {"init": [[1.0]], "algorithm": "soccer"}, "init takes the place of algorithm"),
    ],
)
def test_errors_name_arguments_and_never_flags(text, arguments, words):
    Path("x.csv").write_text(text)
    with pytest.raises(ValueError, match=words) as raised:
        KMeans(1, **arguments).fit("x.csv")
    assert "--" not in str(raised.value)


def test_warnings_name_arguments_too():
    pd.DataFrame(blobs() * [1, 1000, 1, 1, 1]).add_prefix("c").to_csv("x.csv")
    with pytest.warns(UserWarning) as warned:
        KMeans(2, verbose=1).fit("x.csv")
    id_like, dominant = (str(warning.message) for warning in warned)
    assert "File(..., exclude=1) leaves it out" in id_like and 'scale="standard" evens them out' in dominant


def test_the_released_pickles_open_and_fit_again():
    stored = Path(__file__).with_name("formats")
    model, file = (pickle.loads((stored / f"{name}-1.pickle").read_bytes()) for name in ("kmeans", "file"))
    frame = pd.DataFrame({"x": [1.0, 2.0, 0.0, 0.0], "y": [0.0, 0.0, 3.0, 5.0]})
    assert_same_bits(model.predict(frame), model.labels_)
    assert (model.get_params()["scale"], model.metric, list(model.feature_names_in_)) == (None, "cosine", ["x", "y"])
    frame.assign(a=7, b=8).to_csv("points.csv", index=False)
    assert_same_fit(pickle.loads(pickle.dumps(model)).fit(file), model)
