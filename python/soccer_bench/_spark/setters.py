"""The estimator's setters. A model has only the few that bear on `transform`."""

from typing import Any, Self

from .._errors import WrongTypeError
from .params import KMeansParams


class KMeansSetters(KMeansParams):
    def setParams(self, **params: Any) -> Self:
        """Sets any of the constructor's arguments. None leaves one as it is."""
        if unknown := [name for name in params if not self.hasParam(name)]:
            raise WrongTypeError(f"KMeans has no parameter {unknown[0]!r}")
        try:
            return self._set(**{name: value for name, value in params.items() if value is not None})
        except TypeError as error:
            raise WrongTypeError(error) from None

    def setFeaturesCol(self, value: str) -> Self:
        """Sets `featuresCol`."""
        return self.setParams(featuresCol=value)

    def setPredictionCol(self, value: str) -> Self:
        """Sets `predictionCol`."""
        return self.setParams(predictionCol=value)

    def setK(self, value: int) -> Self:
        """Sets `k`."""
        return self.setParams(k=value)

    def setSeed(self, value: int) -> Self:
        """Sets `seed`."""
        return self.setParams(seed=value)

    def setWeightCol(self, value: str) -> Self:
        """Sets `weightCol`."""
        return self.setParams(weightCol=value)

    def setDistanceMeasure(self, value: str) -> Self:
        """Sets `distanceMeasure`."""
        return self.setParams(distanceMeasure=value)

    def setAlgorithm(self, value: str) -> Self:
        """Sets `algorithm`."""
        return self.setParams(algorithm=value)

    def setEffort(self, value: str) -> Self:
        """Sets `effort`."""
        return self.setParams(effort=value)

    def setEpsilon(self, value: float) -> Self:
        """Sets `epsilon`."""
        return self.setParams(epsilon=value)

    def setRounds(self, value: int) -> Self:
        """Sets `rounds`."""
        return self.setParams(rounds=value)

    def setBlackBox(self, value: str) -> Self:
        """Sets `blackBox`."""
        return self.setParams(blackBox=value)

    def setFewRounds(self, value: bool) -> Self:
        """Sets `fewRounds`."""
        return self.setParams(fewRounds=value)

    def setApproximateLabels(self, value: bool) -> Self:
        """Sets `approximateLabels`."""
        return self.setParams(approximateLabels=value)

    def setMaxExchanges(self, value: int) -> Self:
        """Sets `maxExchanges`."""
        return self.setParams(maxExchanges=value)

    def setCoordinatorMemory(self, value: int | str) -> Self:
        """Sets `coordinatorMemory`."""
        return self.setParams(coordinatorMemory=value)

    def setScale(self, value: str) -> Self:
        """Sets `scale`."""
        return self.setParams(scale=value)

    def setMissing(self, value: str) -> Self:
        """Sets `missing`."""
        return self.setParams(missing=value)

    def setMaxPasses(self, value: int) -> Self:
        """Sets `maxPasses`."""
        return self.setParams(maxPasses=value)

    def setOutliers(self, value: int | float | str) -> Self:
        """Sets `outliers`."""
        return self.setParams(outliers=value)

    def setMinSize(self, value: int) -> Self:
        """Sets `minSize`."""
        return self.setParams(minSize=value)

    def setMaxSize(self, value: int) -> Self:
        """Sets `maxSize`."""
        return self.setParams(maxSize=value)

    def setBalanced(self, value: bool) -> Self:
        """Sets `balanced`."""
        return self.setParams(balanced=value)

    def setInit(self, value: Any) -> Self:
        """Sets `init`."""
        return self.setParams(init=value)

    def setMaxIter(self, value: int) -> Self:
        """Sets `maxIter`."""
        return self.setParams(maxIter=value)

    def setTol(self, value: float) -> Self:
        """Sets `tol`."""
        return self.setParams(tol=value)

    def setInitMode(self, value: str) -> Self:
        """Sets `initMode`, which has no effect."""
        return self.setParams(initMode=value)

    def setInitSteps(self, value: int) -> Self:
        """Sets `initSteps`, which has no effect."""
        return self.setParams(initSteps=value)

    def setSolver(self, value: str) -> Self:
        """Sets `solver`, which has no effect."""
        return self.setParams(solver=value)

    def setMaxBlockSizeInMB(self, value: float) -> Self:
        """Sets `maxBlockSizeInMB`, which has no effect."""
        return self.setParams(maxBlockSizeInMB=value)

    def setIntermediateStorageLevel(self, value: str) -> Self:
        """Sets `intermediateStorageLevel`, which has no effect."""
        return self.setParams(intermediateStorageLevel=value)
