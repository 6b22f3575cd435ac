"""The limit on the size of a design."""

from rsmstats.errors import RSMError

MAX_RUNS = 1_000_000
MAX_CELLS = 50_000_000


def check_size(runs: int, factors: int, remedy: str = "Ask for fewer runs or factors") -> None:
    """Refuse a design that is too large, from its dimensions alone."""
    if runs > MAX_RUNS:
        raise RSMError(
            f"The design would have at least {min(runs, 10**15):,} runs; the limit is "
            f"{MAX_RUNS:,}. {remedy}."
        )
    if runs * factors > MAX_CELLS:
        raise RSMError(
            f"The design would have {runs:,} runs of {factors:,} factors; the limit is "
            f"{MAX_CELLS:,} settings in all. {remedy}."
        )
