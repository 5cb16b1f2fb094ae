"""A small book with awkward names, whose figures can be worked out by hand.

Every segment but one holds the sample triangle. On paid, the chain ladder's reserve is 22 + 196.5 = 218.5 at 2022 and
12.1 + 51.15 + 147.5 = 210.75 at 2023, after payments of 313, and the CDR is 808.5 - 866.25 = -57.75.
"""

from tests.samples import BOTH_YEARS, TRIANGLE

SCRIPT = "</script><script>window.ran=1</script><img src=x onerror=window.ran=1>"
FORMULA = "=1+1"
QUOTED = "O'Brien; --"
UNITS = "<b>EUR</b> & <a href='x'>co</a>"
FIRST, SECOND = "2022-12-31", "2023-12-31"

# SCRIPT overrides origin 2023 with 300 in place of 247.5. FORMULA leaves out a link ratio of its reported triangle.
SETTINGS = f"""
    [report]
    title = "{SCRIPT}"
    units = "{UNITS}"
    [[overrides]]
    line = "{SCRIPT}"
    origin = "2023"
    from = {SECOND}
    ultimate = 300
    reason = "{SCRIPT}"
    author = "{FORMULA}"
    [[assumptions]]
    line = "{FORMULA}"
    basis = "reported"
    exclude = [{{ origin = "2020", age = 1, reason = "A <b>storm</b>" }}]
    [[discount]]
    rate = 0.0
    [[risk_adjustment]]
    percentile = 0.75
"""
RESERVE = 3 * 210.75 + 52.5
OPENING = 3 * 218.5
CDR = 3 * -57.75


def triangles(sample):
    """The segment `refused` pays everything back, which leaves it a factor of zero."""
    header, *rows = sample.split()
    places = [(SCRIPT, "all"), (FORMULA, "all"), (QUOTED, "<i>north</i>")]
    sound = [f"{line},{segment},{row}" for line, segment in places for row in rows]
    cells = [row.split(",")[:2] for row in rows]
    repaid = [f"{QUOTED},refused,{origin},{age},{10 * (age == '1')},{10 * (age == '1')},400" for origin, age in cells]
    return "\n".join([f"line,segment,{header}", *sound, *repaid])


def build(product):
    """Between the two closes, one old reported cell of each sound segment is corrected from 150 to 155."""
    product.settings(SETTINGS)
    product.load("triangles", triangles(TRIANGLE))
    product.ok("close")
    product.load("triangles", triangles(BOTH_YEARS.replace("2020,1,100,150", "2020,1,100,155")), "--supersede")
    product.ok("close")
    product.ok("backtest", "--cut", FIRST)
    product.ok("approve", "--by", QUOTED)
