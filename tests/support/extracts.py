"""Small extracts of claims whose totals are known, and what a warehouse makes of them."""

from datetime import date, timedelta

from data_contracts.workspace import open_workspace
from tasks.ingest.sources import pick_up
from warehouse.connection import open_warehouse
from warehouse.inputs.scope import choose_loads, live_load_ids

HEADER = "claim_id,accident_date,transaction_date,paid"


def payments(days=360):
    """Claim n pays n on the n-th day from 2023: 360 days pay 64,980, and 450 days 101,475."""
    return [f"{n},2022-06-01,{date(2022, 12, 31) + timedelta(n)},{n}" for n in range(1, days + 1)]


def save(product, name, rows, header=HEADER):
    (product.folder / name).parent.mkdir(parents=True, exist_ok=True)
    return product.write(name, "\n".join([header, *rows]))


def save_in_parts(product, name, rows, parts=4):
    """Deal the rows out in turn, so that every part spans all dates. `name` has a {} for the part's number."""
    return [save(product, name.format(part + 1), rows[part::parts]) for part in range(parts)]


def paid_by_line(product):
    """What counts now."""
    with open_warehouse(open_workspace(product.folder)) as database:
        choose_loads(database, live_load_ids(database), {})
        return dict(database.rows("SELECT line, sum(paid) FROM reserving_claims GROUP BY line"))


def paid(product):
    return sum(paid_by_line(product).values())


def count_loads(product):
    return product.value("SELECT count(*) FROM loads")


def pick_all_up(product):
    workspace = open_workspace(product.folder)
    for source in workspace.settings.sources:
        pick_up(workspace, source)
