"""How many scenarios a level needs, if the stated sampling error of its VaR and ES is to be believed."""

import math

# The fewest scenarios beyond the VaR. Over several days, volatility feeds on itself, so the tail is far
# heavier and a few paths make most of the ES. docs/forecasts.md gives the evidence.
IN_TAIL_FOR_ONE_DAY = 10
IN_TAIL_FOR_SEVERAL_DAYS = 40
MAX_DRAWS = 2**20
# The most risk factors in a portfolio, and the most scenarios times factors, which is 1 GB for each copy.
MAX_FACTORS, MAX_NUMBERS = 5000, 2**27
# Pooled paths are cheap, and this many halve the sampling error.
PATHS_PER_DRAW = 4
# Up to this level, even the fewest draws give a usable VaR, so a lack of them is only warned of.
NEVER_REFUSED = 0.99


def pooled_paths(draws: int) -> int:
    """The number of paths, where they are pooled."""
    return min(PATHS_PER_DRAW * draws, MAX_DRAWS)


def too_large(factors: int, draws: int, horizon: int, fresh_paths: bool) -> str | None:
    """Why so many risk factors and draws would not fit in memory, and what to set; None if they would.

    Fresh paths keep every day's shocks, but in fewer copies than one day's scenarios have.
    """
    if factors > MAX_FACTORS:
        return f"it has {factors:,} risk factors, and the most allowed is {MAX_FACTORS:,}; split it"
    for fewer in (draws, *(2**power for power in range(draws.bit_length() - 1, 9, -1))):
        paths = max(fewer * horizon // 4, fewer) if fresh_paths else pooled_paths(fewer)
        if factors * (paths if horizon > 1 else fewer) <= MAX_NUMBERS:
            remedy = f"set draws = {fewer}"
            if fewer == draws:
                return None
            break
    else:
        remedy = "shorten the horizon"
    return f"{draws:,} draws of {factors:,} risk factors at horizon {horizon} need too much memory; {remedy}"


def draws_needed(level: float, horizon: int) -> int:
    """The fewest draws that leave enough scenarios beyond the VaR, at a horizon in days.

    >>> draws_needed(0.99, 10), draws_needed(0.999, 1), draws_needed(0.999, 10)
    (4000, 10000, 40000)
    """
    in_tail = IN_TAIL_FOR_ONE_DAY if horizon == 1 else IN_TAIL_FOR_SEVERAL_DAYS
    # 1 - 0.9 is just under 0.1, which must not ask for one draw more.
    return math.ceil(round(in_tail / (1 - level), 3))


def too_few_draws(draws: int, level: float, horizon: int) -> str | None:
    """Why `draws` is too few, and what to set; None if it is enough. Give the highest level and horizon."""
    needed = draws_needed(level, horizon)
    if draws >= needed:
        return None
    found = f"{draws} draws are too few for level {level:g} at horizon {horizon}"
    effect = "ES would vary with the seed by more than its stated error"
    power_of_two = 2 ** math.ceil(math.log2(needed))
    if power_of_two > MAX_DRAWS:
        return f"{found}: {effect}. It needs {needed}, and the most allowed is {MAX_DRAWS}; lower the level"
    return f"{found}: {effect}. It needs {needed}; set draws = {power_of_two}, or lower the level"
