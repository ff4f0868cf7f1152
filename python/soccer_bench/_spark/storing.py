"""Saving and loading a model, on any file system that Spark has.

The folder has Spark's `metadata`, with our format's version and the summary, and under `model` the command's model.
"""

from dataclasses import asdict
from typing import Any

from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter

from .._native import Model

FORMAT = 1


class ModelWriter(MLWriter):
    def __init__(self, instance: Any) -> None:
        super().__init__()
        self.instance = instance

    def saveImpl(self, path: str) -> None:
        extra = {"soccerBenchFormat": FORMAT, "summary": asdict(self.instance.summary)}
        DefaultParamsWriter.saveMetadata(self.instance, path, self.sparkSession, extra)
        text = self.sparkSession.createDataFrame([(self.instance._model.to_json(),)], "value string")
        text.repartition(1).write.text(f"{path}/model")


class ModelReader(MLReader[Any]):
    def __init__(self, kind: Any) -> None:
        super().__init__()
        self.kind = kind

    def load(self, path: str) -> Any:
        metadata = DefaultParamsReader.loadMetadata(path, self.sparkSession)
        if "soccerBenchFormat" not in metadata:
            raise ValueError(f"{path} holds a {metadata['class']}, not a model of soccer_bench.spark")
        if metadata["soccerBenchFormat"] != FORMAT:
            raise ValueError(f"{path} is in format {metadata['soccerBenchFormat']}, from a later soccer-bench")
        parts = self.sparkSession.read.text(f"{path}/model", wholetext=True).collect()
        instance = self.kind._of(Model("".join(part.value for part in parts)), metadata["summary"])
        instance._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(instance, metadata)
        return instance
