"""The only module that imports patsy, which parses operators and evaluates expressions."""

import contextlib
import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
import patsy.categorical
import patsy.splines
from patsy.parse_formula import parse_formula

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._formula._model_caps import MAX_SPLINE_DEGREE, MAX_TERMS


def _categorical(data: Any, *args: Any, **kwargs: Any) -> Any:
    """Call patsy's C, unless its square matrix of contrasts would be huge."""
    if len(pd.unique(pd.Series(data))) > MAX_TERMS:
        raise RSMError(f"its levels would need more than {MAX_TERMS:,} coefficients.")
    return patsy.builtins.C(data, *args, **kwargs)


class _BSpline(patsy.splines.BS):
    """patsy's B-spline, short of the degree at which scipy writes beyond its memory."""

    def memorize_chunk(
        self, x: Any, df: Any = None, knots: Any = None, degree: int = 3, *args: Any, **kwargs: Any
    ) -> None:
        if degree > MAX_SPLINE_DEGREE:
            raise RSMError(f"a spline's degree may be at most {MAX_SPLINE_DEGREE}.")
        super().memorize_chunk(x, df, knots, degree, *args, **kwargs)


#: numpy's functions that need no prefix.
SHORT_NAMES = ("log", "log2", "log10", "exp", "sqrt", "abs")
#: The names that every formula can use.
NAMESPACE: dict[str, Any] = {
    "np": np,
    "pd": pd,
    **{name: getattr(np, name) for name in SHORT_NAMES},
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    "C": _categorical,
    "bs": patsy.stateful_transform(_BSpline),
}
_KEEP_GAPS = patsy.NAAction(NA_types=[])


def usual_name(value: Any) -> str:
    """Return the name, fit for a saved model, of one of numpy's or patsy's objects; or ""."""
    name = getattr(value, "__name__", None)
    if isinstance(name, str) and vars(np).get(name) is value:
        return f"np.{name}"
    known = ((each, getattr(patsy.builtins, each)) for each in patsy.builtins.__all__)
    return next((each for each, own in known if value is own or value is NAMESPACE[each]), "")


def parse_operators(outline: str) -> Any:
    """Return patsy's tree for the right-hand side of a formula."""
    try:
        return parse_formula(outline).args[0]
    except (patsy.PatsyError, SyntaxError) as error:
        raise RSMError(
            "An operator or a bracket is out of place in the formula. Join terms with '+', and "
            "put arithmetic inside I(...)."
        ) from error


def expanded(formula: str) -> str:
    """Write out a formula term by term, as patsy alone reads it."""
    return str(patsy.ModelDesc.from_formula(formula).describe())


def environment(names: Mapping[str, Any]) -> Any:
    """Return the environment in which patsy finds `names`, and ours beside them."""
    return patsy.EvalEnvironment([names, NAMESPACE])


def names_used(design: Any) -> Mapping[str, Any]:
    """Return the variables that patsy kept from the caller when it built a design."""
    states = (each.state for each in getattr(design, "factor_infos", {}).values())
    return ChainMap(*(state["eval_env"].namespace for state in states))


class _Expression(patsy.EvalFactor):
    """A factor of patsy's that keeps its spelling in the names of columns."""

    def __init__(self, code: str, widths: "_Widths") -> None:
        super().__init__(code)
        self.name, self._widths = lambda: code, widths

    def eval(self, *args: Any) -> Any:
        self._widths.add(self.code, value := super().eval(*args))
        return value


class _Widths:
    """The least number of columns of each expression, taken when it is first evaluated.

    A model that is too large is so refused before patsy builds its contrasts and names its columns.
    """

    def __init__(self, terms: Sequence[Sequence[str]]) -> None:
        self._terms, self._least, self._extra = terms, dict[str, int](), 0

    def add(self, code: str, value: Any) -> None:
        if code in self._least:
            return
        if patsy.categorical.guess_categorical(value):
            labels = value.data if hasattr(value, "contrast") else value  # within C(...)
            width = len(pd.unique(np.ravel(labels))) - 1
        else:
            width = math.prod(np.shape(value)[1:])
        self._least[code] = width = max(width, 1)
        self._extra += width - 1
        own = [term for term in self._terms if code in term] if width > 1 else []
        widest = max((math.prod(self._least.get(each, 1) for each in t) for t in own), default=1)
        if max(self._extra, widest) > MAX_TERMS:
            raise patsy.PatsyError(
                f"with it the model has more than {MAX_TERMS:,} coefficients, which is the limit. "
                "Check its number of levels or of knots.",
                patsy.Origin(code, 0, len(code)),
            )


class Evaluator:
    """Terms, each a sequence of Python expressions, bound to the data they were fitted on.

    patsy chooses the contrasts and remembers what stateful transforms learn. Its objects
    cannot be pickled, so owners keep the inputs and build this again.
    """

    def __init__(
        self,
        terms: Sequence[Sequence[str]],
        data: Mapping[str, Any],
        names: Mapping[str, str],
        captured: Mapping[str, Any] = {},
    ) -> None:
        self._names = names
        widths = _Widths(terms)
        self._terms = [patsy.Term(_Expression(code, widths) for code in term) for term in terms]
        with self._own_errors():
            (self._info,) = patsy.design_matrix_builders(
                [self._terms], lambda: iter([data]), environment(captured), _KEEP_GAPS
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
