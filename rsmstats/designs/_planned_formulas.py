"""The text of the models that designs are meant for."""

from rsmstats._base._checks import quoted
from rsmstats.designs._factors import Factor, Factors


def main_effect(factor: Factor) -> str:
    """Return a factor's own term. Labels may look like numbers, so they always get C()."""
    return f"C({quoted(factor.name)})" if factor.categorical else quoted(factor.name)


def polynomial(factors: Factors, *, interactions: bool = False, squares: bool = False) -> str:
    """Return the main effects, with two-factor interactions and squares if asked."""
    numeric = [quoted(factor.name) for factor in factors if not factor.categorical]
    labelled = [main_effect(factor) for factor in factors if factor.categorical]
    if squares:
        macros = ["SO"] if interactions else ["FO", "PQ"]
    else:
        macros = ["FO", "TWI"] if interactions and len(numeric) > 1 else ["FO"]
    terms = [f"{macro}({', '.join(numeric)})" for macro in macros if numeric] + labelled
    if interactions:
        terms += [f"{a}:{b}" for j, b in enumerate(labelled) for a in numeric + labelled[:j]]
    return " + ".join(terms)


def quadratic(factors: Factors) -> str:
    """Return the full second-order model."""
    return polynomial(factors, interactions=True, squares=True)


def robust(control: str, controls: Factors, noise: Factors) -> str:
    """Add to the control factors' model the noise factors, and their products with them."""
    if control == quadratic(controls) and not any(f.categorical for f in controls + noise):
        inner, outer = (", ".join(quoted(f.name) for f in group) for group in (controls, noise))
        return f"CN({inner}, noise=[{outer}])"
    products = [f"{main_effect(c)}:{main_effect(z)}" for c in controls for z in noise]
    return " + ".join([control, polynomial(noise), *products])
