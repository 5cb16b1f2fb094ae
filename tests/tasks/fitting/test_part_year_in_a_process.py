"""A part year's stack carries findings that are functions, which must reach a simulation's process too."""

from unittest.mock import patch

from tasks.fitting import cores


def test_a_long_simulation_between_year_ends(product):
    rows = [
        f"{segment},{year}-{month:02}-01,{year + lag}-{month:02}-20,{(500 + 7 * month * year % 40) // (1 + lag)}"
        for segment in "ab"
        for year in range(2016, 2023)
        for month in (2, 5, 8, 11)
        for lag in range(2023 - year)
    ]
    product.settings('[[assumptions]]\nbootstrap = "residual"\ndraws = 200')
    product.load("claims", "\n".join(["segment,accident_date,transaction_date,paid", *rows]))
    with (
        patch("tasks.fitting.models._LONG_SIMULATION", 1),
        patch("tasks.fitting.models.in_own_process", wraps=cores.in_own_process) as started,
    ):
        product.ok("close", "--as-of", "2022-06-30")
    assert started.called and product.value("SELECT count(*) FROM ranges WHERE source = 'simulation'") > 0
