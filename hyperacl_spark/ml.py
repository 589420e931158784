"""`Walk.transform` as a stage of a Spark ML pipeline. A saved pipeline names this module, so the class stays here."""

from typing import Any, Unpack

from pyspark.ml import Transformer
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import DataFrame

from .api.keywords import SearchOptions
from .api.public import Path, public
from .api.walks import Walk
from .errors import HyperACLError
from .options import QUERY, checked


class ClusterTransformer(Transformer, DefaultParamsReadable["ClusterTransformer"], DefaultParamsWritable):
    """Adds the cluster of each row's `seeds` to a DataFrame, as `Walk.transform` does.

    The stage holds the walk's folder and the options. Saving it stores those, and no copy of the walk.

    Args:
        walk: A walk, or its folder.
        options: Those of `Walk.transform`.

    Example:
        >>> frame = spark.createDataFrame([(["fay"],)], "seeds array<string>")
        >>> ClusterTransformer("walk", max_size=10).transform(frame).first().members
        ['fay', 'eve', 'di']
    """

    walk: Param[str] = Param(Params._dummy(), "walk", "the folder of a stored walk", TypeConverters.toString)
    options: Param[dict[str, Any]] = Param(Params._dummy(), "options", "the keyword options of Walk.transform")

    @public()
    def __init__(self, walk: Walk | Path | None = None, **options: Unpack[SearchOptions]) -> None:
        super().__init__()
        settings = checked(options, QUERY)
        # The checked values are plain numbers and text, which Spark can save as JSON.
        self._set(options={name: getattr(settings, name) for name in options})
        if walk is not None:  # Spark loads a stage by making an empty one
            self._set(walk=(walk if isinstance(walk, Walk) else Walk.open(walk)).path)

    def _transform(self, dataset: DataFrame) -> DataFrame:
        """Open the walk that the folder holds now, and add its clusters."""
        if not self.isSet(self.walk):
            raise HyperACLError("This ClusterTransformer has no walk. Make it as ClusterTransformer(walk).")
        return Walk.open(self.getOrDefault(self.walk)).transform(dataset, **self.getOrDefault(self.options))
