"""Transactions that state a claim's balance after each row. They are stored as changes, so their order matters."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from data_contracts.errors import InputError
from warehouse.database import Database, sql

if TYPE_CHECKING:
    from warehouse.inputs.loads import Load

STATED = {"paid_to_date": "paid", "case_reserve": "case_change"}  # each balance, and where its change is stored


def take_changes(database: Database, load: "Load", stated: Collection[str]) -> None:
    """Put changes in the place of the `stated` balances of a load's rows, and keep those of other loads true."""
    scope = {"load_id": load.load_id, "supersedes": load.mode == "supersede"}
    for (later,) in database.rows(sql("stated/out_of_order"), **scope):
        raise InputError(
            f"{load.source} comes before rows of load {later}, and one of the two states balances. Nothing was loaded. "
            f"Each change is taken from the balance before it, so run `reserving withdraw {later}`, and load in order "
            "of date."
        )
    if not stated:
        return
    for claim, first, last in database.rows(sql("stated/two_accidents"), **scope):
        raise InputError(
            f"With {load.source}, claim {claim!r} has the accident dates {first} and {last}, so its balance would be "
            "left under one of them. Nothing was loaded. Give each claim one number and one accident date on all its "
            "rows, in an extract that supersedes the earlier ones."
        )
    database.execute(sql("stated/changes"), **scope, of_paid="paid_to_date" in stated, of_case="case_reserve" in stated)
    load.notes.append("Each balance replaces the claim's last, in order of date and then of row.")


def refuse_to_undercut(database: Database, load_id: int) -> None:
    """Refuse to withdraw a load from whose balances a later one has taken its changes."""
    for (later,) in database.rows(sql("stated/resting_on"), load_id=load_id):
        raise InputError(
            f"Load {later} states balances, and its changes are taken from those that load {load_id} left. Run "
            f"`reserving withdraw {later}` first, and load its file again afterwards."
        )
