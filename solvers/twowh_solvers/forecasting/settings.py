"""Every number that steers the forecast."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ForecastSettings:
    """A *memory* is the factor by which a sale's weight falls in a day, or in a longer period.

    The tuned numbers were chosen on invented sales, and on public ones from before the days that
    the benchmarks score.
    """

    #: Tuned: each pair of a pattern's and a level's memory gives a forecast.
    pattern_memories: tuple[float, ...] = 0.98, 0.998
    level_memories: tuple[float, ...] = 0.6, 0.92, 0.998
    #: Tuned: the weights of those forecasts until the history says otherwise, pattern by pattern.
    #: A ridge regression moves them, with this penalty in squared errors and this memory.
    first_weights: tuple[float, ...] = 0.04, 0.1, 0.06, 0.1, 0.4, 0.3
    ridge: float = 10.0
    weight_memory: float = 0.998
    #: Tuned: the fastest level takes over as far as it has lately done better: with this memory,
    #: and from this logarithm of odds that the level has just changed.
    shift_memory: float = 0.85
    shift_odds: float = -6.0
    #: Tuned: one period adds at most this to such a logarithm. Sales have longer tails than the
    #: normal law, by which two large orders in a row would prove a new level.
    most_evidence: float = 2.5
    #: Tuned: the variance of a period's sales grows as this power of their mean. It is 1 for
    #: counts of single customers, and 2 if the weather moves all alike.
    variance_power: float = 1.3
    #: Tuned: the memory of the errors' size.
    spread_memory: float = 0.997
    #: Tuned: a sale moves the forecast no more than one at this many standard deviations would.
    #: That is only where the deviation is under this share of the mean: other sales are skewed.
    most_deviations: float = 2.0
    regular_spread: float = 0.5
    #: Tuned: more such sales in a row, to one side, are a new level and count in full.
    longest_rush: int = 2
    #: Tuned: in the spread, an error counts for at most so many deviations. The few days that it
    #: takes to follow a new level would else swell the safety stock for a year.
    most_error: float = 4.0

    #: A pattern needs each weekday twice, or its noise could not be told from it.
    fewest_weeks: int = 2
    #: A run with no sale is no chance if it would come less often than this. If the product has
    #: had runs of half that length, it must be as rare as the second.
    by_chance: float = 1e-4
    by_chance_after_pauses: float = 1e-9
    #: A product has not stopped before so many days and periods: shops close over holidays.
    fewest_days_to_stop: float = 7.0
    fewest_periods_to_stop: int = 2
    #: A weekday is taken to be closed after at least so many of them without a sale, if that would
    #: come less often than this.
    fewest_closed_weeks: int = 3
    closed_by_chance: float = 2e-3
    #: A date is special if in both of the last two years its sales were this many standard
    #: deviations off, to the same side. By chance that is one date in four thousand.
    special_deviations: float = 2.5

    def for_periods_of(self, days: float) -> "ForecastSettings":
        """A longer period is likelier to hold a change of level, and holds a whole holiday."""
        longest_rush = math.ceil(self.longest_rush / max(days, 1.0))
        odds = min(self.shift_odds + math.log(days), self.shift_odds / 2)
        return replace(self, longest_rush=longest_rush, shift_odds=odds)
