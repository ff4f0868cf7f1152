"""Saving and loading an estimator or a model.

Both have Spark's `metadata`: one line of JSON with the class and the parameters, which a `Pipeline` reads too.
A model's also has our format's version and the summary, and beside it `model` holds the command's model.
"""

import json
import os
import time
from dataclasses import asdict
from typing import Any, Self

from pyspark.ml.util import DefaultParamsReader, MLReader, MLWriter

from .._native import Model
from .folders import folder_at
from .params import MLLIB_DEFAULTS
from .summary import KMeansSummary

FORMAT = 1
# The fields that the summary has gained since the first release.
LATER_FIELDS = ("method", "exactLabelShare", "numOutliers")


class Writer(MLWriter):
    def __init__(self, instance: Any) -> None:
        super().__init__()
        self.instance = instance

    def save(self, path: str) -> None:
        """Spark's own `save` would delete what it overwrites before it writes anything."""
        self.saveImpl(path)

    def saveImpl(self, path: str) -> None:
        folder_at(self.sparkSession, os.fspath(path)).write(self._texts(), self.shouldOverwrite)

    def _texts(self) -> dict[str, str]:
        return {"metadata": self._metadata()}

    def _metadata(self, **more: Any) -> str:
        kind, params = type(self.instance), self.instance.params
        # MLlib's defaults have no effect, and a release that lacks one of those parameters could not load them.
        defaults = {param.name: value for param, value in self.instance._defaultParamMap.items()}
        metadata = {
            "class": f"{kind.__module__}.{kind.__name__}",
            "timestamp": round(time.time() * 1000),
            "sparkVersion": self.sparkSession.version,
            "uid": self.instance.uid,
            "paramMap": {
                param.name: self.instance.getOrDefault(param) for param in filter(self.instance.isSet, params)
            },
            "defaultParamMap": {name: value for name, value in defaults.items() if name not in MLLIB_DEFAULTS},
        }
        return json.dumps(metadata | more, separators=(",", ":"))


class ModelWriter(Writer):
    def format(self, source: str) -> Self:
        """MLlib's writer has this method. Of its formats there is only "internal", the default."""
        if source.lower() != "internal":
            raise ValueError(f"a model cannot be written as {source!r}; toLocal().save(path) writes it as JSON")
        return self

    def _texts(self) -> dict[str, str]:
        # Later fields stand beside the summary, where a release that does not know them passes over them.
        summary = asdict(self.instance.summary)
        later = {name: summary.pop(name) for name in LATER_FIELDS}
        metadata = self._metadata(soccerBenchFormat=FORMAT, summary=summary, **later)
        # The metadata is last, so that a folder that has it is complete.
        return {"model": self.instance._model.to_json(), "metadata": metadata}


class EstimatorReader(DefaultParamsReader[Any]):
    def load(self, path: str) -> Any:
        metadata = json.loads(folder_at(self.sparkSession, os.fspath(path)).read("metadata"))
        if metadata["class"].rpartition(".")[2] not in ("KMeans", self.cls.__name__):
            raise ValueError(f"{path} holds a {metadata['class']}, not an estimator of soccer_bench.spark")
        return _restored(self.cls, metadata, path)


class ModelReader(MLReader[Any]):
    def __init__(self, kind: Any) -> None:
        super().__init__()
        self.kind = kind

    def load(self, path: str) -> Any:
        folder = folder_at(self.sparkSession, os.fspath(path))
        metadata = json.loads(folder.read("metadata"))
        if "soccerBenchFormat" not in metadata:
            raise ValueError(f"{path} holds a {metadata['class']}, not a model of soccer_bench.spark")
        if metadata["soccerBenchFormat"] != FORMAT:
            raise ValueError(f"{path} is in format {metadata['soccerBenchFormat']}, from a later soccer-bench")
        instance = _restored(self.kind, metadata, path)
        instance._model = Model(folder.read("model"))
        later = {name: metadata[name] for name in LATER_FIELDS if name in metadata}
        instance.summary = KMeansSummary(**metadata["summary"], **later)
        instance.summary._describe(instance)
        return instance


def _restored(kind: Any, metadata: dict[str, Any], path: str) -> Any:
    instance = kind()._resetUid(metadata["uid"])
    if unknown := [name for name in metadata["paramMap"] | metadata["defaultParamMap"] if not instance.hasParam(name)]:
        raise ValueError(f"{path} has the parameter {unknown[0]!r}, from a later soccer-bench")
    DefaultParamsReader.getAndSetParams(instance, metadata)
    return instance
