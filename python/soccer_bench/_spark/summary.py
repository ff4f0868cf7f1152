"""A model's `summary`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame


@dataclass(frozen=True)
class KMeansSummary:
    """What a fit found, and what passed between the driver and the partitions for it."""

    trainingCost: float
    clusterSizes: list[int]
    rounds: int
    exchanges: int
    bytesUp: int
    bytesDown: int
    # How the centers were found, as `soccer_bench.KMeans.method_` names it. An earlier release's model has None.
    method: str | None = None
    # The share of the rows that the cost and sizes count at their nearest center; see `approximateLabels`.
    exactLabelShare: float = 1.0
    # The rows that were left out, and are in none of the clusters.
    numOutliers: int = 0

    @property
    def k(self) -> int:
        """The number of centers."""
        return len(self.clusterSizes)

    @property
    def numIter(self) -> int:
        """MLlib's name for the rounds."""
        return self.rounds

    @property
    def featuresCol(self) -> str:
        """The column that was clustered."""
        return str(self._kept("_features"))

    @property
    def predictionCol(self) -> str:
        """The column of labels in `predictions`."""
        return str(self._kept("_prediction"))

    @property
    def predictions(self) -> DataFrame:
        """The DataFrame that was fitted, with each row's label. It is computed when it is used.

        After a fit with outliers or bounds these are the fit's own labels, which `transform` may not give.
        """
        labelled: DataFrame = self._kept("_training")()
        return labelled

    @property
    def cluster(self) -> DataFrame:
        """The labels of `predictions` alone."""
        return self.predictions.select(f"`{self.predictionCol.replace('`', '``')}`")

    def __getstate__(self) -> dict[str, Any]:
        """A DataFrame cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_training"}

    def _describe(self, model: Any, labelled: Callable[[], DataFrame] | None = None) -> None:
        """These are not fields, so that a summary equals the one that is saved and loaded again."""
        vars(self).update(_features=model.getFeaturesCol(), _prediction=model.getPredictionCol())
        if labelled is not None:
            vars(self).update(_training=labelled)

    def _kept(self, name: str) -> Any:
        if name not in vars(self):
            raise AttributeError("a saved or pickled summary does not keep the fitted DataFrame; use model.transform")
        return vars(self)[name]
