"""Small inputs whose results can be worked out by hand."""

from data_contracts.tables import change

STEPS = [step.name for step in change.STEPS]

# Factors at 2022: (200 + 220) / (100 + 100) = 2.1 and 220 / 200 = 1.1.
TRIANGLE = """
    origin,dev,paid,reported,premium
    2020,1,100,150,400
    2020,2,200,230,400
    2020,3,220,230,400
    2021,1,100,160,400
    2021,2,220,250,400
    2022,1,150,200,500
"""

# The same paid triangle from transactions.
CLAIMS = """
    claim_id,accident_date,transaction_date,paid,case_change
    a,2020-03-01,2020-03-20,100,50
    a,2020-03-01,2021-05-20,100,-20
    a,2020-03-01,2022-12-31,20,-20
    b,2021-02-01,2021-06-20,100,60
    b,2021-02-01,2022-02-20,120,-30
    c,2022-01-15,2022-03-20,150,50
"""

ULTIMATES = """
    SELECT ultimate FROM reserves
    WHERE model = ? AND basis = 'paid' AND valuation_date = (SELECT max(valuation_date) FROM reserves)
    ORDER BY line, segment, origin
"""

# Factors at 2023: 750 / 350, 462 / 420 = 1.1 and, at the new fourth age, 231 / 220 = 1.05.
NEXT_DIAGONAL = """
    origin,dev,paid,reported,premium
    2020,4,231,235,400
    2021,3,242,250,400
    2022,2,330,350,500
    2023,1,100,200,500
"""
BOTH_YEARS = TRIANGLE + NEXT_DIAGONAL.split("premium\n")[1]

GAP = f"SELECT max(abs(opening_reserve + {' + '.join(STEPS)} - closing_reserve)) FROM analysis_of_change"
