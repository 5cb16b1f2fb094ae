"""Large-claim transfers, closes out of order, reports on disk, totals that lack something, and a missing tail."""

import openpyxl
import polars as pl
import pytest

from tests.samples import BOTH_YEARS
from tests.support.known_book import Book, month

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "line,claim_id,accident_date,transaction_date,paid\n"
CDR = "SELECT cdr FROM cdr_history WHERE model = 'chain_ladder' AND basis = 'paid' ORDER BY line"


def doubling(line):
    """Each year's one claim pays 100 in its year and 100 in the next."""
    return "".join(
        f"{line},c{year},{year}-06-01,{paid}-12-31,100\n"
        for year in range(2020, 2025)
        for paid in (year, year + 1)
        if paid < 2025
    )


def page(product, day):
    return (product.folder / "reports" / f"close-{day}.html").read_text(encoding="utf-8")


def summary_sheet(product, day):
    rows = list(openpyxl.load_workbook(product.folder / "reports" / f"close-{day}.xlsx")["Summary"].values)
    headings = next(row for row in rows if "Reserve" in row)
    return [dict(zip(headings, row, strict=True)) for row in rows if row[0] == "portfolio"]


@pytest.mark.parametrize("treatment", ["cap", "set_apart"])
def test_a_back_dated_payment_is_cdr_whatever_else_happens_to_large_claims(product, treatment):
    product.settings(f"[[claims.large]]\nthreshold = 1000\ntreatment = '{treatment}'")
    product.load(
        "claims", HEADER + "".join(doubling(line) + f"{line},big,2020-06-01,2020-12-31,5000\n" for line in "ab")
    )
    product.close("--as-of", "2023-12-31")
    late = "".join(f"{line},c2023,2023-06-01,{year}-12-31,50\n" for line in "ab" for year in (2023, 2024))
    product.load("claims", HEADER + late + "b,big,2020-06-01,2023-12-31,1", "--append")
    product.close()
    # Capped, 2020 starts from 1,100 and not 100. The origin 2023 was 100 times the factor, and ends at 300.
    factor = 1600 / 1300 if treatment == "cap" else 2
    assert product.column(CDR) == pytest.approx([100 * factor - 300] * 2)
    assert product.value("SELECT max(abs(large_claim_transfer)) FROM cdr_by_origin") == 0


def test_only_what_moves_to_or_from_large_claims_is_a_transfer(product):
    product.settings("[[claims.large]]\nthreshold = 1000\ntreatment = 'set_apart'")
    first = {"grows": 30, "back-dated": 30, "corrected": 5000}
    product.load(
        "claims",
        HEADER + "".join(doubling(line) + f"{line},x,2023-06-01,2023-12-31,{paid}\n" for line, paid in first.items()),
    )
    product.close("--as-of", "2023-12-31")
    later = {
        "grows": "x,2023-06-01,2024-12-31,5000",
        "back-dated": "x,2023-06-01,2023-12-31,5000",
        "corrected": "x,2023-06-01,2023-12-31,-4970\ncorrected,x,2023-06-01,2024-12-31,30",
    }
    late = "".join(f"{line},c2023,2023-06-01,{year}-12-31,50\n" for line in first for year in (2023, 2024))
    product.load("claims", HEADER + late + "".join(f"{line},{row}\n" for line, row in later.items()), "--append")
    product.close()
    assert product.column(CDR) == pytest.approx([-100] * 3)
    transfers = (
        "SELECT large_claim_transfer FROM cdr_by_origin WHERE origin = '2023' AND model = 'selected' ORDER BY line"
    )
    assert product.column(transfers) == pytest.approx([-60, 60, -60])
    assert "is confirmed" in product.ok("verify").out


def test_a_close_inside_an_approved_one_is_marked_and_not_added(product):
    product.settings()
    product.load("claims", Book().claims(month(2024, 6)).write_csv())
    product.settings(
        "[[overrides]]\nline = 'all'\norigin = '2023'\nfrom = 2024-03-31\nultimate = 1040000\n"
        "reason = 'x'\nauthor = 'y'"
    )
    product.ok("close", "--from", "2023-12-31", "--every", "year")
    product.ok("approve")
    warning = product.ok("close", "--as-of", "2024-03-31").err
    assert "the CDR at 2024-03-31 overlaps" in warning
    assert "reserving close --from 2024-06-30" in warning
    by_close = "SELECT overlapping, round(cdr, -1) FROM cdr_by_close WHERE model = 'selected' AND basis = 'paid' "
    by_close += "ORDER BY valuation_date"
    assert product.rows(by_close) == [(True, -200_000), (False, -200_000)]
    assert "replaced or added" in page(product, "2024-06-30")
    sheet = openpyxl.load_workbook(product.folder / "reports" / "close-2024-06-30.xlsx")["CDR by close"]
    assert sum(row[0] == "portfolio" and "paid" in row for row in sheet.values) == 1

    product.ok("close", "--from", "2024-06-30")
    product.ok("approve", "--as-of", "2024-06-30", "--replace", "--reason", "March was closed late")
    assert product.rows(by_close) == [(False, -200_000), (False, 0)]


def test_outdated_reports_are_rewritten_and_no_others(product):
    def written():
        return {
            path.name[6:10] + path.suffix: path.stat().st_mtime_ns
            for path in (product.folder / "reports").glob("close-*")
        }

    def rewrites(*command):
        before = written()
        product.ok(*command)
        return sorted(name for name, time in written().items() if before.get(name) != time)

    product.settings()
    product.load("triangles", BOTH_YEARS)
    product.ok("close", "--as-of", "2020-12-31")
    product.ok("close", "--from", "2021-12-31", "--as-of", "2022-12-31")
    assert rewrites("close") == ["2023.html", "2023.xlsx"]
    product.settings("[[assumptions]]\nfrom = 2021-12-31\nlatest_periods = 1")
    assert rewrites("close", "--from", "2021-12-31") == ["2022.html", "2022.xlsx", "2023.html", "2023.xlsx"]
    assert summary_sheet(product, "2022-12-31")[0]["Reserve"] == pytest.approx(235)
    product.ok("approve", "--run", 3)
    assert summary_sheet(product, "2022-12-31")[0]["Reserve"] == pytest.approx(218.5)
    assert "replaced or added" in page(product, "2023-12-31")


def test_ibnr_is_never_added_to_reserves_unmarked(product):
    product.settings()
    cells = [(2022, 1, 100), (2022, 2, 150), (2023, 1, 100)]
    rows = [
        f"both,{origin},{age},{amount / 2},{amount}\nliability,{origin},{age},,{amount}"
        for origin, age, amount in cells
    ]
    product.load("triangles", "\n".join(["line,origin,dev,paid,reported", *rows]))
    printed = product.ok("close").out
    assert [line.split()[:3] for line in printed.splitlines() if line.startswith(("liability", "Total"))] == [
        ["liability", "^", "50.00"],
        ["Total", "^", "225.00"],
    ]
    assert "lacks the case reserves of 1 segment" in printed
    assert "225.00†" in page(product, "2023-12-31")
    assert [row["Segments with IBNR only"] for row in summary_sheet(product, "2023-12-31")] == [0, 1]
    marked = "SELECT DISTINCT level, line, basis FROM finance WHERE segments_ibnr_only = 1 ORDER BY 1"
    assert product.rows(marked) == [
        ("line", "liability", "reported"),
        ("portfolio", None, "reported"),
        ("segment", "liability", "reported"),
    ]
    assert product.column("SELECT DISTINCT line FROM reserve_totals WHERE ibnr_only") == ["liability"]


@pytest.mark.parametrize(("treatment", "excess"), [("set_apart", 9_500_000), ("cap", 9_100_001)])
def test_the_case_reserves_of_large_claims_are_in_the_total(product, treatment, excess):
    product.settings(f"[[claims.large]]\nthreshold = 500000\ntreatment = '{treatment}'")
    large = "2023-05-15,2023-06-30,100001,9500000"
    product.load("claims", Book().claims(month(2023, 12)).write_csv() + large)
    printed = product.ok("close").out
    reserve, case, total = product.rows(
        "SELECT reserve, large_case_reserve, reserve_with_large FROM finance WHERE line IS NULL AND basis = 'paid'"
    )[0]
    assert (case, total) == (excess, reserve + excess)
    if treatment == "set_apart":
        assert total == pytest.approx(10_725_000, abs=1)
    assert ["Total", f"{total:,.0f}"] in [line.split()[:2] for line in printed.splitlines()]
    assert f'<dd class="figure">{total:,.0f}</dd>' in page(product, "2023-12-31")
    assert summary_sheet(product, "2023-12-31")[0]["Reserve with large claims"] == pytest.approx(total)


def test_unknown_case_reserves_of_large_claims_are_said_to_be(product):
    product.settings("[[claims.large]]\nthreshold = 1000")
    product.load("claims", HEADER + doubling("a") + "a,big,2020-06-01,2020-12-31,5000")
    assert "The case reserves of 1 large claim are unknown" in product.ok("close").out
    unknown = "SELECT DISTINCT large_case_reserve, large_claims_without_case, reserve_with_large = reserve FROM finance"
    assert product.rows(unknown) == [(None, 1, True)]


def test_losses_on_new_ages_are_a_missing_tail(product):
    shares = (5, 15, 30, 45, 60, 72, 82)
    cells = [
        (origin, age, 7000 * share, 1e6)
        for origin in range(2018, 2025)
        for age, share in enumerate(shares[: 2025 - origin], 1)
    ]
    product.settings("[[assumptions]]\nloss_ratio = 0.7", ("chain_ladder", "bornhuetter_ferguson", "cape_cod"))
    product.load("triangles", pl.DataFrame(cells, ["origin", "dev", "paid", "premium"], orient="row").write_csv())
    product.close("--from", "2020-12-31")
    losses = product.column("SELECT cdr FROM cdr_history WHERE model = 'selected'")
    assert [cdr < 0 for cdr in losses] == [True] * 4
    [(model, sign, sentence)] = product.rows(
        "SELECT model, sign, sentence FROM alerts WHERE year(valuation_date) = 2024"
    )
    assert (model, sign) == ("selected", -1)
    assert f"Too low, as the tail is short: losses in all 4 years 2021-2024, {-sum(losses):,.0f}" in sentence
    assert not any("release" in told for told in product.column("SELECT sentence FROM monitor WHERE sign < 0"))
