"""Which searches an item gets, how they share its work, and whose rule is the answer."""

from typing import NamedTuple

from .draws import Draws
from .estimate import Shop
from .search import CappedSearch, RuleSearch, RuleTrial
from .settings import ReorderSettings

#: The share of the work that is kept back from a search while another kind may follow it.
_KEPT_BACK = 0.35
#: A search has at least this share of the work, even if those before it overran theirs.
_LEAST_LEFT = 0.01


class RuleChoice(NamedTuple):
    shop: Shop
    best: RuleTrial
    most_fill_rate: float | None  # the most that was found, if that misses the target
    capped: RuleTrial | None  # a rule with a cap that earns more, though the plain one will do
    still_rises: bool
    coarseness: float  # see `RuleSearch`


def choose_rule(
    shops: list[Shop],
    draws: Draws,
    sizes: list[float],
    target: float | None,
    settings: ReorderSettings,
    may_cap: bool,
) -> RuleChoice:
    """The shops are one item's orders of sale, and share a meter."""
    meter, p, aim = shops[0].meter, shops[0].p, target or 0.0
    tolerance, has_life = settings.fill_rate_tolerance, p.sell_within is not None
    # Then all that a review counts is gone before the next review's order arrives.
    is_short_lived = shops[0].stores.sell_within < draws.demand.lead_time + 1
    may_miss = aim > 0 and (has_life or p.rent_at_most is not None)
    ends = meter.work + settings.search_work * (1 - settings.kept_to_confirm * may_miss)

    def searched(
        kind: type[RuleSearch], shop: Shop, least: float, share: float
    ) -> tuple[RuleSearch, RuleTrial]:
        search = kind(shop, draws, sizes, least, settings)
        best = search.best(share * max(ends - meter.work, _LEAST_LEFT * settings.search_work))
        is_doubtful = may_miss and search.coarseness > settings.coarse
        return search, search.confirmed(best) if is_doubtful else best

    def merit(found: tuple[RuleSearch, RuleTrial]) -> tuple[float, float]:
        """To meet the target, or to come nearest, goes before profit."""
        fill_rate = found[1].fill_rate
        return fill_rate if fill_rate < aim - tolerance else 1.0, found[1].profit

    share = 1 - _KEPT_BACK * (may_miss or is_short_lived)
    plain = [searched(RuleSearch, x, aim, share / (len(shops) - k)) for k, x in enumerate(shops)]
    (search, best), capped = max(plain, key=merit), None
    is_missed = best.fill_rate < aim - tolerance
    # With no lead time, no stock expires between a count and its delivery.
    if may_cap and has_life and (is_missed or is_short_lived) and draws.demand.lead_time > 0:
        rival = searched(CappedSearch, search.shop, aim, 1 - _KEPT_BACK * is_missed)
        # Of two that fill as much, the plain one may do so only by ordering without end.
        lead = merit(rival)[0] - best.fill_rate
        if is_missed and lead > (-tolerance if rival[1].profit > best.profit else tolerance):
            search, best = rival
        elif not is_missed and merit(rival) > merit((search, best)):
            capped = rival[1]

    most = best.fill_rate if best.fill_rate < aim - tolerance else None
    if best.fill_rate < aim:  # the search has then spent on the fill rate without regard to cost
        least = max(best.fill_rate - tolerance, 0.0)
        cheaper = searched(type(search), search.shop, least, 1.0)
        if cheaper[1].fill_rate >= least and cheaper[1].profit > best.profit:
            search, best = cheaper
    return RuleChoice(search.shop, best, most, capped, search.still_rises, search.coarseness)
