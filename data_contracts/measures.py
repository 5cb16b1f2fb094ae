"""The measures that triangles hold, each declared once.

The readers' columns, the cells of a close, the SQL over loaded rows and the view `triangles` follow from this list.
A new measure also needs its columns in a migration.
"""

from dataclasses import dataclass

# Parts of a heading, as `readers.fields.simplified` leaves it.
CUMULATION_WORDS = "(cum|cumul|cumulative|inc|incr|incremental)?"
LOSS_WORDS = "(loss|losses|claim|claims|amount|amt)?"
_HOW, _LOSS = CUMULATION_WORDS, LOSS_WORDS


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
