"""The measures that triangles hold, each declared once.

The readers' columns, the cells of a close, the SQL over loaded rows and the view `triangles` follow from this list.
A new measure also needs its columns in a migration.
"""

from dataclasses import dataclass

# Parts of a heading, as `readers.fields.simplified` leaves it.
CUMULATION_WORDS = "(cum|cumul|cumulative|inc|incr|incremental)?"
LOSS_WORDS = "(loss|losses|claim|claims|amount|amt)?"
_HOW, _LOSS, _COUNT = CUMULATION_WORDS, LOSS_WORDS, "(claims?)?counts?"


@dataclass(frozen=True)
class Measure:
    """A figure that users load.

    Attributes:
        develops: It has a value at each age. Otherwise it is a volume, with one value for the origin.
        headings: The pattern of the headings that name it in a file.
        vague_headings: Those that count only where no column has one of the others.
    """

    name: str
    meaning: str
    develops: bool
    headings: str
    vague_headings: str = "(?!)"


MEASURES = (
    Measure("paid", "Claims paid to date.", True, f"{_HOW}{_LOSS}(paid|payments?){_LOSS}{_HOW}|paidtodate"),
    Measure(
        "reported",
        "Claims paid to date plus case reserves.",
        True,
        f"{_HOW}{_LOSS}(reported|incurred|caseincurred|reportedincurred){_LOSS}{_HOW}",
    ),
    Measure(
        "booked_ultimate",
        "The ultimate that the company held at that age.",
        True,
        f"(booked|held|carried)(ultimate|ult){_LOSS}|incurloss",
        "booked",
    ),
    Measure(
        "claim_count",
        "Claims reported to date, in number.",
        True,
        f"{_HOW}(reported)?(claims?counts?|(number|no)ofclaims)|reportedcounts?",
        "counts?",
    ),
    Measure(
        "case_reserve",
        "Case reserves: reported less paid.",
        True,
        f"{_LOSS}(case(reserves?|outstanding|os|estimates?)|outstandingcase(reserves?)?){_LOSS}",
        f"case|os|{_LOSS}outstanding{_LOSS}",
    ),
    Measure(
        "closed_count",
        "Claims that are closed, in number.",
        True,
        f"(cum|cumulative)?(closed|settled){_COUNT}|(number|no)of(closed|settled)claims|(number|no)ofclaims(closed|settled)",
    ),
    Measure(
        "open_count",
        "Claims that are open, in number.",
        True,
        f"(open|outstanding){_COUNT}|(number|no)of(open|outstanding)claims|(number|no)ofclaims(open|outstanding)",
    ),
    Measure(
        "premium",
        "Premium of the origin's earned part.",
        False,
        "(net|gross)?(earned)?(premiums?|prem)(earned)?(net)?|earnedpremiumnet|nep|gep|ep|premiumamount",
    ),
    Measure("exposure", "Units of exposure of the origin's earned part.", False, "(earned)?exposures?(units|years)?"),
    Measure(
        "prior_ultimate",
        "The ultimate expected beforehand for the origin's earned part.",
        False,
        f"(prior|apriori|initialexpected)(ultimate|ult){_LOSS}|apriori",
        "prior",
    ),
)
AMOUNTS = tuple(measure.name for measure in MEASURES if measure.develops)
VOLUMES = tuple(measure.name for measure in MEASURES if not measure.develops)
BASES = ("paid", "reported")  # the amounts that models project
PROJECTED = (*BASES, "claim_count")  # and with them, those that follow from the claims
# Each total with its two parts. Where a cell has two of the three, the third follows.
TOTALS = {"reported": ("paid", "case_reserve"), "claim_count": ("closed_count", "open_count")}
BALANCES = ("case_reserve", "closed_count", "open_count")  # as they stand at a date, even beside increments
