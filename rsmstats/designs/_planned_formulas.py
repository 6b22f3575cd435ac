"""The text of the models that designs are meant for."""

import itertools

from rsmstats._base._checks import quoted
from rsmstats.designs._factors import Factor, Factors, mixture_of


def main_effect(factor: Factor) -> str:
    """Return a factor's own term. Labels may look like numbers, so they always get C()."""
    return f"C({quoted(factor.name)})" if factor.categorical else quoted(factor.name)


def polynomial(factors: Factors, *, interactions: bool = False, squares: bool = False) -> str:
    """Return the main effects, with two-factor interactions and squares if asked."""
    if mixture_of(factors):
        return blending(factors, 2 if interactions else 1)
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


def blending(factors: Factors, order: int) -> str:
    """Return Scheffé's linear, quadratic or special cubic model, as `fit` reads it.

    Each process factor changes the linear blending. Beyond the first order, the numeric ones also
    have their squares and products: the model of Kowalski, Cornell and Vining (2000, unchecked).
    """
    parts = [quoted(factor.name) for factor in factors if factor.mixture]
    process = [factor for factor in factors if not factor.mixture]
    terms = [f"{'SO' if order > 1 else 'FO'}({', '.join(parts)})"]
    if order > 2:
        terms += map(":".join, itertools.combinations(parts, 3))
    terms += [f"{part}:{main_effect(factor)}" for factor in process for part in parts]
    if order > 1 and (numeric := [quoted(f.name) for f in process if not f.categorical]):
        terms += [*map(":".join, itertools.combinations(numeric, 2)), f"PQ({', '.join(numeric)})"]
    return " + ".join(terms)


def robust(control: str, controls: Factors, noise: Factors) -> str:
    """Add to the control factors' model the noise factors, and their products with them."""
    products = [f"{main_effect(c)}:{main_effect(z)}" for c in controls for z in noise]
    if mixture_of(controls):  # the products with the components add up to the main effects
        return " + ".join([control, *products])
    if control == quadratic(controls) and not any(f.categorical for f in controls + noise):
        inner, outer = (", ".join(quoted(f.name) for f in group) for group in (controls, noise))
        return f"CN({inner}, noise=[{outer}])"
    return " + ".join([control, polynomial(noise), *products])
