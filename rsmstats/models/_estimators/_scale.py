"""The way from a model's linear predictor to the values that it reports."""

import numpy as np

from rsmstats._base._typing import Array


class Scale:
    """The identity. An inverse link or a back-transform is a monotone subclass."""

    #: -1 if the values fall as the linear predictor rises.
    sign = 1
    #: A link's name, by which equations call their left side.
    link = ""

    def value(self, linear: Array) -> Array:
        """Return the values at the given linear predictors."""
        return linear

    def slope(self, linear: Array) -> Array:
        """Return the derivative of `value`."""
        return np.ones_like(linear)

    def limits(self, linear: Array, margin: Array) -> tuple[Array, Array]:
        """Carry over the interval ``linear ± margin``, whose coverage a monotone map keeps."""
        ends = self.value(linear - margin), self.value(linear + margin)
        return np.minimum(*ends), np.maximum(*ends)


IDENTITY = Scale()
