"""A review in progress: the book, and each segment's unsaved changes. It lives as long as the command does."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from pathlib import Path
from threading import RLock

import polars as pl

from data_contracts.errors import InputError
from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings.editing import BlockChange
from reporting.formats import format_list
from tasks.fitting.stacks import Block
from tasks.review.actions import Action
from tasks.review.book import Book, Place, plan_review, read_book, read_cells
from tasks.review.decisions import UNSAVED, Decisions
from tasks.review.draft import Draft
from tasks.review.figures import segment_totals
from tasks.review.portfolio import Json, portfolio_view, stack_lines, value_book
from tasks.review.saving import CHANGED_MEANWHILE, has_changed, lines_to_write, with_changes_made, write_settings
from tasks.review.segment import Segment
from tasks.review.view import exhibits_view, fixed_view, live_view
from warehouse.connection import open_warehouse
from warehouse.results.report import read_series

_VALUED_AT_ONCE = 50


@dataclass
class Work:
    """A segment's changes since it was saved, each with the decisions that it led to, and those that were undone."""

    segment: Segment
    done: list[tuple[Action, Decisions]] = field(default_factory=list)
    undone: list[tuple[Action, Decisions]] = field(default_factory=list)

    @property
    def decisions(self) -> Decisions:
        return self.done[-1][1] if self.done else self.segment.saved

    @property
    def is_changed(self) -> bool:
        return self.decisions != self.segment.saved

    def take(self, action: Action) -> Json:
        """Make a change and give its view. One that the close could not take is refused, and changes nothing."""
        decisions = action.apply(Draft(self.segment, self.decisions)).decisions
        self.segment.check_options(decisions)
        view = live_view(self.segment, decisions)
        if decisions != self.decisions:
            self.done, self.undone = [*self.done, (action, decisions)], []
        return view


class Session:
    def __init__(self, folder: Path, as_of: date | None, author: str) -> None:
        self.author, self._lock = author, RLock()
        self._work: dict[Place, Work] = {}
        self._take_up(read_book(folder, as_of))

    def _take_up(self, book: Book) -> None:
        self.book, self._places = book, set(book.places)
        self._stacked: dict[str, list[Block]] = {}
        self._valued = cache(partial(value_book, book))
        self._saved_since: dict[Place, Json] = {}

    def _totals(self) -> dict[Place, Json]:
        return self._valued() | self._saved_since

    def _segment(self, book: Book, place: Place) -> Segment:
        if place[0] not in self._stacked:
            self._stacked |= stack_lines(book, book.cells.filter(line=place[0]))
        return Segment(book, place, self._stacked[place[0]])

    def _work_on(self, place: Place) -> Work:
        with self._lock:
            if place not in self._places:
                raise InputError(f"There is no segment {'/'.join(place)} at this date.")
            if place not in self._work:
                self._work[place] = Work(self._segment(self.book, place))
            return self._work[place]

    def _total_of(self, work: Work) -> Json:
        return segment_totals(work.segment.value(work.decisions), work.segment.opening.history.last_close).row(
            0, named=True
        )

    def unsaved(self) -> list[Place]:
        return sorted(place for place, work in self._work.items() if work.is_changed)

    def portfolio(self, at_once: bool = False) -> Json:
        """List the segments, with any unsaved changes in their figures. `at_once`, a large book is not yet valued."""
        is_whole = not at_once or len(self._places) <= _VALUED_AT_ONCE or self._valued.cache_info().currsize > 0
        if is_whole:
            self._valued()  # without the lock, so that a segment can be opened meanwhile
        with self._lock:
            unsaved = {place: self._total_of(self._work[place]) for place in self.unsaved()}
            view = portfolio_view(self.book, (self._totals() if is_whole else {}) | unsaved, unsaved)
        view["facts"]["author"] = self.author
        return view | {"isWhole": is_whole, "stale": has_changed(self.book)}

    def view(self, place: Place) -> Json:
        with self._lock:
            work = self._work_on(place)
            return fixed_view(work.segment) | self._with_state(work, live_view(work.segment, work.decisions))

    def _with_state(self, work: Work, view: Json) -> Json:
        state = {"unsaved": work.is_changed, "canUndo": bool(work.done), "canRedo": bool(work.undone)}
        return view | state | {"reviewed": work.segment.own.exist, "stale": has_changed(self.book)}

    def exhibits(self, place: Place) -> Json:
        work = self._work_on(place)  # without the lock, so that the next change need not wait for these
        return exhibits_view(work.segment, work.decisions)

    def change(self, place: Place, action: Action | None) -> Json:
        if action is None:
            raise InputError("Nothing was asked for.")
        with self._lock:
            work = self._work_on(place)
            return self._with_state(work, work.take(action))

    def undo(self, place: Place) -> Json:
        return self._step(place, back=1)

    def redo(self, place: Place) -> Json:
        return self._step(place, back=-1)

    def discard(self, place: Place) -> Json:
        return self._step(place, back=len(self._work_on(place).done))

    def _step(self, place: Place, back: int) -> Json:
        with self._lock:
            work = self._work_on(place)
            every, reached = [*work.done, *work.undone], max(len(work.done) - back, 0)
            work.done, work.undone = every[:reached], every[reached:]
            return self._with_state(work, live_view(work.segment, work.decisions))

    def _changes(self, place: Place, reason: str, author: str) -> list[BlockChange]:
        work = self._work_on(place)
        return work.segment.own.changes(
            work.decisions, " ".join(reason.split()) or "…", " ".join(author.split()) or "…"
        )

    def preview(self, place: Place, reason: str, author: str) -> Json:
        with self._lock:
            return {"lines": lines_to_write(self.book, self._changes(place, reason, author))}

    def save(self, place: Place, reason: str, author: str) -> Json:
        if not (reason.strip() and author.strip()) or UNSAVED in reason:
            raise InputError("Give a reason and your name. Both are saved with the decisions.")
        with self._lock:
            work = self._work_on(place)
            work.segment.value(work.decisions, every_model=True)  # no model of the close may fail on them
            after = with_changes_made(self.book, self._changes(place, reason, author))
            saved = Work(self._segment(after, place))
            total = self._total_of(saved)
            if total["reserve"] != self._total_of(work)["reserve"]:
                raise InputError("reserving.toml would not give the reserve shown, so nothing was written.")
            write_settings(self.book, after)
            self.book, self.author, self._saved_since[place] = after, author.strip(), total
            self._do_again(but=place)
            return self.view(place)

    def _do_again(self, but: Place | None = None) -> list[Place]:
        """Make the unsaved changes anew on the book as it now is. Return the segments where one no longer applies."""
        earlier, self._work, failed = self._work, {}, []
        for place, work in earlier.items():
            for action, _ in work.done if place != but else ():
                failed.append(place)
                with suppress(InputError):
                    self._work_on(place).take(action)
                    failed.pop()
        return list(dict.fromkeys(failed))

    def reload(self) -> Json:
        """Read the settings and the data again, and keep the unsaved changes."""
        with self._lock:
            self._take_up(read_book(self.book.plan.workspace.folder, self.book.plan.day))
            failed = ["/".join(place) for place in self._do_again()]
        return {"notice": f"Some unsaved changes no longer apply, in {format_list(failed)}." if failed else None}

    def check_ready_to_close(self) -> None:
        """Refuse a close that would not give the figures on the page."""
        with self._lock:
            if unsaved := ["/".join(place) for place in self.unsaved()]:
                raise InputError(
                    f"A close takes the saved settings. Save or discard the changes in {format_list(unsaved)}."
                )
            if has_changed(self.book):
                raise InputError(CHANGED_MEANWHILE)
            was = self.book.plan
            now, _ = plan_review(was.workspace.folder, was.day)
            is_same = (now.settings, now.load_ids, now.earlier_run_ids) == (
                was.settings,
                was.load_ids,
                was.earlier_run_ids,
            )
            if not is_same or (now.settings.claims.database and not read_cells(now)[0].equals(self.book.cells)):
                self.reload()
                raise InputError(
                    "The data or an earlier close has changed, and the page has read them again. Check the "
                    "figures, and run the close once more."
                )

    def after_close(self) -> str | None:
        """Take up the close's verdicts, and say so if the current run's reserves are not those that the page showed."""
        with self._lock:
            shown = pl.DataFrame(list(self._totals().values()), infer_schema_length=None)
            with open_warehouse(self.book.plan.workspace) as database:
                stored = read_series(database, self.book.plan.day).filter(model="selected")
            self.reload()
        both = shown.join(stored, on=(*SEGMENT_KEY, "basis"), how="left", suffix="_stored")
        if (
            both["reserve"]
            .cast(pl.Float64)
            .fill_null(0.0)
            .is_close(both["reserve_stored"].fill_null(0.0), abs_tol=1e-6)
        ).all():
            return None
        return (
            "The current run's reserves are not those on this page. Either an approved run stays current until "
            "`reserving approve --replace`, or the data or settings changed as the close began."
        )
