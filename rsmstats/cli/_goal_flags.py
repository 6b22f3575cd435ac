"""The flags of ``rsmstats analyze`` that ask for an optimum or name noise factors."""

import argparse
from collections.abc import Callable
from typing import Any

from rsmstats.cli._flag_values import bounds, discrete_values, number_or_text, numbers, pairs
from rsmstats.errors import RSMError

_DESIRABILITIES = {"larger": "LOW:HIGH", "smaller": "LOW:HIGH", "target": "LOW:TARGET:HIGH"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the groups of flags."""
    about = "Several goals are balanced by their desirability over the observed ranges."
    add = parser.add_argument_group("optimum", about).add_argument
    add("--maximize", metavar="NAME", action="append", help="a response or an expression")
    add("--minimize", metavar="NAME", action="append", help="likewise")
    add("--target", metavar="NAME=VALUE", action="append", help="a value to hit")
    add(
        "--desirability",
        metavar="NAME=KIND:LIMITS",
        action="append",
        help="one for each response: y=larger:LOW:HIGH, y=smaller:LOW:HIGH or "
        "y=target:LOW:TARGET:HIGH; may go on with :SHAPE and :IMPORTANCE. A limit that is left "
        "out is that of the runs, and TARGET may be a range, as in 62..68",
    )
    add("--subject-to", metavar="TEXT", action="append", help="such as '62 <= viscosity <= 68'")
    add("--bounds", metavar="NAME=LOW:HIGH", action="append", help="a factor's range to search")
    add("--hold", metavar="NAME=VALUE", action="append", help="a factor or level to keep fixed")
    add_margins_and_steps(add)
    add("--confirm", metavar="FILE", help="confirmation runs, to check against the optimum")
    add(
        "--design-space",
        metavar="LEVEL",
        type=float,
        nargs="?",
        const=0.9,
        help="find where a new run meets all of --subject-to with this probability (0.9)",
    )
    add("--control-sd", metavar="NAME=SD", action="append", help="how far a setting wanders there")
    _add_noise_arguments(parser)


def add_margins_and_steps(add: Callable[..., object]) -> None:
    """Add the flags that `margins_and_steps` reads, and --alpha."""
    add("--confidence", metavar="LEVEL", type=float, help="meet constraints at, say, 0.95")
    add("--content", metavar="SHARE", type=float, help="have, say, 0.99 of all runs meet them")
    add("--simultaneous", action="store_true", help="make --confidence hold over the whole region")
    add("--pointwise", action="store_true", help="keep only the margin of a point fixed beforehand")
    add("--integer", metavar="NAME", action="append", help="a factor that takes whole numbers")
    add("--discrete", metavar="NAME=A,B,...", action="append", help="a factor's only values")
    add("--alpha", type=float, default=0.05, help="one minus the level of the intervals (0.05)")


def margins_and_steps(args: argparse.Namespace) -> dict[str, Any]:
    """Return the margins at the limits and the factors' steps, as keywords of `optimize`."""
    return _given(
        confidence=args.confidence,
        content=args.content,
        simultaneous=args.simultaneous or None,
        pointwise=args.pointwise or None,
        integer=args.integer,
        discrete=pairs(args.discrete, "--discrete", discrete_values) or None,
    )


def _add_noise_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "noise", "With noise factors, the goals and constraints speak of mean, variance and sd."
    ).add_argument
    add(
        "--noise",
        metavar="NAME[=MEAN:SD]",
        action="append",
        help="a noise factor; by default at the centre, with an sd of one coded unit",
    )
    add(
        "--scale",
        choices=("model", "response"),
        help="where np.log(y) was fitted, take the moments of that (the default) or of y",
    )
    add("--noise-data", metavar="FILE", help="past observations of the noise factors")
    add(
        "--residual-variance",
        metavar="NAME=VALUE",
        action="append",
        help="a response's variance beside that of the noise; weighted and saturated fits need it",
    )


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keywords of `analyze`."""
    rest = _given(
        confirm=args.confirm,
        design_space=args.design_space,
        control_sd=_one_number_each(args.control_sd, "--control-sd", "SD"),
    )
    return _goal(args) | _limits(args) | margins_and_steps(args) | _noise(args) | rest


def _goal(args: argparse.Namespace) -> dict[str, Any]:
    if args.desirability and (args.maximize or args.minimize or args.target):
        raise RSMError("With --desirability, give every goal there, as in y=larger or y=smaller.")
    plain = {"maximize": args.maximize, "minimize": args.minimize}
    return _given(
        **{name: texts[0] if len(texts) == 1 else texts for name, texts in plain.items() if texts},
        target=_one_number_each(args.target, "--target", "VALUE"),
        desirability=pairs(args.desirability, "--desirability", _desirability) or None,
    )


def _limits(args: argparse.Namespace) -> dict[str, Any]:
    return _given(
        subject_to=args.subject_to,
        bounds=bounds(args.bounds) or None,
        hold=pairs(args.hold, "--hold", lambda _, text: number_or_text(text)) or None,
    )


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _one_number_each(texts: list[str] | None, flag: str, form: str) -> dict[str, float] | None:
    return {
        name: value for name, (value,) in pairs(texts, flag, numbers(flag, form)).items()
    } or None


def _desirability(name: str, text: str) -> Any:
    from rsmstats import optimum

    kind, _, limits = text.partition(":")
    if kind not in _DESIRABILITIES:
        forms = ", ".join(f"{name}={kind}:{form}" for kind, form in _DESIRABILITIES.items())
        raise RSMError(f"Write --desirability as one of {forms}.")
    form = _DESIRABILITIES[kind]
    count = len(form.split(":"))
    parts = limits.split(":")
    if len(parts) == 1 and (kind == "target" or not limits):
        parts = ["", limits, ""][:count]
    extras = ["shape", "importance"][: max(len(parts) - count, 0)]
    flag, plateau = f"--desirability {kind}", None
    if kind == "target" and ".." in parts[1]:
        plateau = tuple(numbers(flag, "FROM:TO")(name, parts[1].replace("..", ":")))
        parts[1] = ""
    read = numbers(flag, ":".join([form, *map(str.upper, extras)]), optional=True)
    values = read(name, ":".join(parts))
    values[1] = plateau or values[1]
    options = _given(**dict(zip(extras, values[count:], strict=True)))
    return getattr(optimum, kind.title())(*values[:count], **options)


def _noise(args: argparse.Namespace) -> dict[str, Any]:
    read = numbers("--noise", "MEAN:SD")
    noise = pairs(args.noise, "--noise", lambda name, text: read(name, text) if text else [])
    given = {name: moments for name, moments in noise.items() if moments}
    if given and len(given) < len(noise):
        raise RSMError("Give MEAN:SD for every --noise factor, or for none.")
    if any(sd < 0 for _, sd in given.values()):
        raise RSMError("The SD of a --noise factor cannot be negative.")
    return _given(
        noise=list(noise) or None,
        noise_mean={name: mean for name, (mean, _) in given.items()} or None,
        noise_cov={name: sd * sd for name, (_, sd) in given.items()} or None,
        noise_data=args.noise_data,
        residual_variance=_one_number_each(args.residual_variance, "--residual-variance", "VALUE"),
        scale=args.scale,
    )
