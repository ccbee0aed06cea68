from typing import Literal

import numpy as np
from pydantic import Field

import quasipath as qp
from quasipath.plugin import ProductKernel, ProductSpec


class ForwardStart(ProductSpec):
    """A call whose strike is the price at `start`."""

    models = (qp.BlackScholes,)

    kind: Literal["forward_start"] = "forward_start"
    start: float = Field(ge=0)
    expiry: float

    def problems(self):
        if self.expiry <= self.start:
            yield qp.Problem("expiry", self.expiry, "must be after start")


class ForwardStartKernel(ProductKernel):
    spec_type = ForwardStart

    @staticmethod
    def observation_times(spec):
        return np.array([spec.start, spec.expiry])

    def __init__(self, spec, model):
        self.start, self.expiry = model.rows(self.observation_times(spec))
        self.discount = model.discount(spec.expiry)

    def evaluate(self, state):
        return self.discount * np.maximum(state.prices[self.expiry] - state.prices[self.start], 0)
