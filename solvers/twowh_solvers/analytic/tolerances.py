"""Every tolerance of the search and of sharing, with its reason. Each is a share of something."""

#: The error of a sum or product of a few floats, relative to its terms: about five units in the
#: last place. A lower bound allows for it wherever a long cell or a large multiplier would magnify
#: it.
ROUNDING = 1e-15
#: The same for a whole loss or profit, which has dozens of terms and some exponentials.
LOSS_ROUNDING = 1e-14
#: A size within this of the limit that it was computed from is on that limit. The way there and
#: back passes through log and exp.
ON_LIMIT = 1e-13
#: Two sizes that were reached by different formulas are the same within this. It exceeds ON_LIMIT,
#: so that a policy which was put on a limit is found to meet it.
SAME_SIZE = 1e-12
#: A share from the master problem, a mix of sizes that each hold to SAME_SIZE, holds to this.
SAME_SHARE = 1e-11

#: A cell is closed once its lower bound is this close to the best loss, relative to that loss or
#: the price. It is a hundredth of what `proven_global` asks for.
CELL_GAP = 1e-11
#: If the loss dwarfs the price, this share of it is all that floating point can resolve.
CELL_GAP_OF_LOSS = 1e-13
#: A policy must beat the limit of endless cycles by this, or it is such a cycle, cut short.
BEATS_LIMIT = 1e-11
#: A bound on t_2 gets a multiplier if t_2 is this near it, relative to T. Any width is valid by
#: (P8); with this one, a farther t_2 that ties with the bound has a slope under 1e-13 of the loss.
NEAR_BOUND = 1e-3

#: Where the loss has a limit, times stop at this many classical cycles, and so does κ·t_2: the
#: limit is then reached to the last digits.
ENDLESS = 1e13
#: Elsewhere the loss grows without end, and any far bound will do.
FAR = 1e40
#: In `allocate`, whose gap is wider, an endless cycle is reached to nine digits at this many.
ENDLESS_IN_BOXES = 1e10
#: Added to a divisor whose quotient may be squared or multiplied, where TINY would overflow.
SMALL = 1e-200
