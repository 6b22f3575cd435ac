"""The only module that imports patsy. It evaluates whatever is not a plain polynomial."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._formula._model_caps import MAX_TERMS


def _categorical(data: Any, *args: Any, **kwargs: Any) -> Any:
    """Call patsy's C, unless its square matrix of contrasts would be huge."""
    if len(pd.unique(pd.Series(data))) > MAX_TERMS:
        raise RSMError(f"its levels would need more than {MAX_TERMS:,} coefficients.")
    return patsy.builtins.C(data, *args, **kwargs)


#: All that a formula can see beside the columns. The caller's variables are never used.
NAMESPACE: dict[str, Any] = {
    "np": np,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "exp", "sqrt", "abs")},
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    "C": _categorical,
}
_KEEP_GAPS = patsy.NAAction(NA_types=[])


class _Expression(patsy.EvalFactor):
    """A factor of patsy's that keeps its spelling in the names of columns."""

    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.name = lambda: code


class Evaluator:
    """Terms, each a sequence of Python expressions, bound to the data they were fitted on.

    patsy chooses the contrasts and remembers what stateful transforms learn. Its objects
    cannot be pickled, so owners keep the inputs and build this again.
    """

    def __init__(
        self, terms: Sequence[Sequence[str]], data: Mapping[str, Any], names: Mapping[str, str]
    ) -> None:
        self._names = names
        self._terms = [patsy.Term(map(_Expression, term)) for term in terms]
        with self._own_errors():
            (self._info,) = patsy.design_matrix_builders(
                [self._terms], lambda: iter([data]), patsy.EvalEnvironment([NAMESPACE]), _KEEP_GAPS
            )

    def column_names(self, position: int) -> list[str]:
        """Return patsy's names for the columns of one term, such as ``C(_c0_)[T.2]``."""
        return list(self._info.column_names[self._info.term_slices[self._terms[position]]])

    def evaluate(self, position: int, data: Mapping[str, Any]) -> Array:
        """Return the columns of one term."""
        with self._own_errors():
            info = self._info.subset([self._terms[position]])
            return np.asarray(patsy.build_design_matrices([info], data, NA_action=_KEEP_GAPS)[0])

    @contextlib.contextmanager
    def _own_errors(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Exception as error:  # a formula is the user's code, and may raise anything
            reason = error.message if isinstance(error, patsy.PatsyError) else str(error)
            origin = getattr(error, "origin", None)
            where = origin.relevant_code() if origin else " + ".join(t.name() for t in self._terms)
            message = f"Cannot evaluate {where}: {reason}"
            for internal, name in self._names.items():
                message = message.replace(internal, name)
            raise RSMError(message) from error
