"""How many triangles each model fits without a doubt, fits with a warning, or refuses."""

from argparse import ArgumentParser

from benchmarks.measuring import print_header, print_row
from benchmarks.triangles import portfolio, squares_flag, stack
from reserving_engine import fit
from reserving_engine.options import PriorOptions
from reserving_engine.registry import MODELS

if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    rows = portfolio(parser.parse_args().squares)
    stacks = [stack(rows, basis) for basis in ("paid", "reported")]
    print_header("Model", "Paid: ok", "warning", "refused", "Reported: ok", "warning", "refused")
    for name, model in MODELS.items():
        options = {"loss_ratio": 0.7} if issubclass(model.options, PriorOptions) else {}
        statuses = [fit(name, triangles, **options).status for triangles in stacks]
        print_row(f"`{name}`", *(found.count(status) for found in statuses for status in ("ok", "warning", "refused")))
