from typing import Literal

from pydantic import Field

from quasipath_shared.fields import Integer, Steps
from quasipath_shared.spec import Spec


class Study(Spec):
    """For `dimension` alone, and not public: the job estimates ANOVA terms instead of its measures.

    They are those of the first measure of the first product.
    """

    kind: Literal["pick_freeze", "truncation", "binned"]
    leading: Steps = 24
    """How many dimensions `truncation` looks at."""
    bins: Integer = Field(default=64, ge=2, le=256)
