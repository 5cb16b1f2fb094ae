"""The examples of Friedland's text, and the judgement with which it works the XYZ one."""

from tests.reference import DATA

BOOK = 1e-3  # the book rounds its factors to three places
XYZ, XYZ_WITH_PRIORS = DATA / "friedland" / "xyz_auto_bi.csv", DATA / "friedland" / "xyz_with_priors.csv"
RATE_CHANGES = dict(zip(range(1999, 2009), (0.02, 0.02, 0.02, 0.02, 0.05, 0.075, 0.15, 0.1, -0.2, -0.2), strict=True))
TO_ULTIMATE = (2.551, 1.512, 1.196, 1.085, 1.064, 1.013, 1.003, 1)
CAPE_COD = {
    "trend": "0.0342",
    "policy_months": "0",
    "rate_changes": ", ".join(f"{{ date = {year}-01-01, change = {change} }}" for year, change in RATE_CHANGES.items()),
    "adjustments": '{ through = "2005", claims = 0.67 }, { origin = "2006", claims = 0.75 }',
    "factors": ", ".join(f"{{ months = {12 * age}, to_ultimate = {each} }}" for age, each in enumerate(TO_ULTIMATE, 1)),
}


def fitted(product, name, model, basis, *flags, **options):
    """The rows of `reserving fit` by origin."""
    given = [part for option, value in options.items() for part in ("--set", f"{option}={value}")]
    rows = product.json("fit", DATA / "friedland" / name, "--model", model, "--basis", basis, *flags, *given)
    return {row["origin"]: row for row in rows}
