"""Saving and loading on Spark."""

import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import VectorAssembler

from soccer_bench._spark import folders
from soccer_bench.spark import KMeans, KMeansModel
from spark_support import FORMATS, predictions, started
from support import assert_same_bits, command


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with started(tmp_path_factory) as session:
        yield session


@pytest.fixture
def model(spark):
    return KMeansModel.load(str(FORMATS / "spark-model-1"))


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.every_spark
def test_a_pipeline_and_its_model_are_saved_and_loaded(spark, tmp_path):
    frame = spark.range(500, numPartitions=2).selectExpr("id % 101 as a", "id % 37 as b")
    stages = [VectorAssembler(inputCols=["a", "b"], outputCol="both"), KMeans(k=5, featuresCol="both", seed=-3)]
    Pipeline(stages=stages).save(str(tmp_path / "pipeline"))
    fitted = Pipeline.load(str(tmp_path / "pipeline")).fit(frame)
    fitted.save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    model, again = fitted.stages[1], loaded.stages[1]
    assert (again.uid, again.getK(), again.getSeed(), again.summary) == (stages[1].uid, 5, -3, model.summary)
    assert_same_bits(again.clusterCenters(), model.clusterCenters())

    np.save("points.npy", np.arange(500)[:, np.newaxis] % [101, 37])
    again.toLocal().save("model.json")
    command("predict", "points.npy", "--model=model.json", "--labels=labels.npy")
    assert predictions(loaded, frame) == list(np.load("labels.npy"))
    with pytest.raises(ValueError, match="'prediction' already"):
        again.transform(loaded.transform(frame))
    with pytest.raises(ValueError, match="VectorAssembler"):
        KMeansModel.load(str(next((tmp_path / "model/stages").glob("0_*"))))


def test_the_first_format_opens_and_a_later_one_is_refused(spark, tmp_path):
    stored = FORMATS / "spark-model-1"
    model = KMeansModel.load(str(stored))
    assert sorted(center.tolist() for center in model.clusterCenters()) == [[0.5], [10.5]]
    assert (model.getPredictionCol(), model.summary.trainingCost) == ("cluster", 1)

    metadata = json.loads((stored / "metadata/part-00000.txt").read_text())
    (tmp_path / "later/metadata").mkdir(parents=True)
    (tmp_path / "later/metadata/part-00000.txt").write_text(json.dumps(metadata | {"soccerBenchFormat": 2}))
    with pytest.raises(ValueError, match="format 2"):
        KMeansModel.load(str(tmp_path / "later"))


@pytest.mark.every_spark
def test_the_first_releases_pipeline_and_pickle_open_and_fit(spark):
    frame = spark.range(4, numPartitions=1).selectExpr("array(id % 2 + 10 * (id div 2)) as features")
    fitted = Pipeline.load(str(FORMATS / "spark-pipeline-1")).fit(frame).stages[0]
    estimator, model = pickle.loads((FORMATS / "spark-1.pickle").read_bytes())
    for each in (fitted, model, estimator.setScale("none").fit(frame)):
        assert sorted(center.tolist() for center in each.clusterCenters()) == [[0.5], [10.5]]
        assert (each.getSeed(), each.getMaxIter(), each.getMissing(), each.getSolver()) == (3, 7, None, "auto")
    assert predictions(model, frame) == [model.predict([0])] * 2 + [model.predict([10])] * 2
    assert pickle.loads(pickle.dumps(fitted)).summary == fitted.summary
    assert list(asdict(fitted.summary)) == [
        "trainingCost",
        "clusterSizes",
        "rounds",
        "exchanges",
        "bytesUp",
        "bytesDown",
        "method",
        "exactLabelShare",
        "numOutliers",
    ]


def test_every_parameter_has_a_setter_and_a_getter_and_is_saved(spark, model, tmp_path):
    values = {"featuresCol": "f", "predictionCol": "p", "weightCol": "w", "k": 1, "seed": 5, "init": [[0.1]]}
    values |= {"outliers": 0.25, "minSize": 2, "maxSize": 9, "balanced": True}
    values |= {"distanceMeasure": "cosine", "scale": "minmax", "missing": "drop", "effort": "best", "fewRounds": True}
    values |= {"algorithm": "soccer", "epsilon": 0.1, "rounds": 4, "blackBox": "minibatch", "maxPasses": 3, "tol": 0.5}
    values |= {"maxIter": 9, "initMode": "random", "initSteps": 7, "solver": "row", "maxBlockSizeInMB": 2.0}
    values |= {"intermediateStorageLevel": "DISK_ONLY", "maxExchanges": 4, "coordinatorMemory": "64M"}
    values |= {"approximateLabels": True}
    estimator = KMeans()
    assert {param.name for param in estimator.params} == set(values)
    for name, value in values.items():
        getattr(estimator, f"set{name[0].upper()}{name[1:]}")(value)
    estimator.save(f"{tmp_path}/estimator")
    estimator._copyValues(model).save(f"{tmp_path}/model")
    for each in (KMeans(**values), KMeans.load(f"{tmp_path}/estimator"), KMeansModel.load(f"{tmp_path}/model")):
        assert {name: getattr(each, f"get{name[0].upper()}{name[1:]}")() for name in values} == values
    with pytest.raises(ValueError, match="not an estimator"):
        KMeans.load(f"{tmp_path}/model")


@pytest.mark.parametrize(
    ("step", "failing_call"), [("_write_file", 1), ("_write_file", 3), ("_rename", 1), ("_rename", 2)]
)
def test_a_failed_overwrite_leaves_the_old_model_whole(model, tmp_path, monkeypatch, step, failing_call):
    model.save(f"{tmp_path}/model")
    before, original, calls = files_in(tmp_path), getattr(folders.DriverFolder, step), []

    def failing(*arguments):
        calls.append(step)
        if len(calls) == failing_call:
            raise OSError("the disk is full")
        return original(*arguments)

    monkeypatch.setattr(folders.DriverFolder, step, failing)
    with pytest.raises(OSError, match="disk is full"):
        model.setPredictionCol("new").write().overwrite().save(f"{tmp_path}/model")
    assert files_in(tmp_path) == before


@pytest.mark.every_spark
def test_only_overwrite_replaces_a_model(model, tmp_path):
    (tmp_path / "model").mkdir()
    model.save(f"{tmp_path}/model")
    with pytest.raises(FileExistsError, match="overwrite"):
        model.setPredictionCol("new").save(f"{tmp_path}/model")
    assert KMeansModel.load(f"{tmp_path}/model").getPredictionCol() == "cluster"
    model.write().format("internal").overwrite().save(f"{tmp_path}/model")
    assert KMeansModel.load(f"{tmp_path}/model").getPredictionCol() == "new"
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
    with pytest.raises(FileNotFoundError, match="no 'metadata'"):
        KMeansModel.load(f"{tmp_path}/absent")
    with pytest.raises(ValueError, match="'pmml'"):
        model.write().format("pmml")


def test_a_model_that_spark_compressed_opens(spark, model, tmp_path):
    for name in ("metadata", "model"):
        spark.read.text(f"{FORMATS}/spark-model-1/{name}").write.text(f"{tmp_path}/{name}", compression="gzip")
    loaded = KMeansModel.load(str(tmp_path))
    assert_same_bits(loaded.clusterCenters(), model.clusterCenters())
    with pytest.raises(AttributeError, match="does not keep the fitted DataFrame"):
        loaded.summary.predictions.count()
