"""When scheduled runs start, which dates they close, and whether the data is fresh enough for that."""

from collections.abc import Collection
from datetime import date, datetime, timedelta
from itertools import count, islice
from zoneinfo import ZoneInfo

from data_contracts.calendar import GRAIN_MONTHS, month_end, month_number
from data_contracts.settings import Settings
from warehouse.inputs.freshness import LastDates

_SATURDAY = 5
_LINES_NAMED = 10


def _period_ends(settings: Settings, months: range) -> list[int]:
    return [month for month in months if settings.periods.ends(month, GRAIN_MONTHS[settings.schedule.every])]


def due_date(moment: datetime, settings: Settings) -> date:
    """Find the period end that a run at this moment closes: the last one that is over, in the company's time zone.

    Holidays can push a working day past the end of the next period. A run on that day still closes its own.
    """
    schedule = settings.schedule
    local = moment.astimezone(ZoneInfo(schedule.timezone))
    ends = _period_ends(settings, range(month_number(local) - 12, month_number(local)))
    own = [end for end in ends if not schedule.cron and _start_day(end, settings, schedule.holidays) == local.date()]
    return month_end((own or ends)[-1])


def _start_day(period_end: int, settings: Settings, holidays: Collection[date]) -> date:
    days = (month_end(period_end) + timedelta(number) for number in count(1))
    working = (day for day in days if day.weekday() < _SATURDAY and day not in holidays)
    return next(islice(working, settings.schedule.working_day - 1, None))


def working_day_starts(moment: datetime, settings: Settings) -> tuple[datetime, datetime]:
    """Find the schedule's last start up to this moment, and its next one."""
    schedule, month = settings.schedule, month_number(moment)
    starts = [
        datetime.combine(_start_day(end, settings, schedule.holidays), schedule.at, ZoneInfo(schedule.timezone))
        for end in _period_ends(settings, range(month - 26, month + 14))
    ]
    return max(start for start in starts if start <= moment), min(start for start in starts if start > moment)


def dates_to_close(due: date, closed: Collection[date], settings: Settings) -> list[date]:
    """List the period ends missed since the latest close, then `due`."""
    missed = range(month_number(max(closed, default=due)) + 1, month_number(due))
    return [*map(month_end, _period_ends(settings, missed)), due]


def working_day_rule(settings: Settings) -> str:
    """Write the schedule as an RFC 5545 recurrence, which counts weekdays only: runs that holidays move are listed."""
    schedule = settings.schedule

    def start(period_end: int, holidays: Collection[date]) -> str:
        return f"{_start_day(period_end, settings, holidays):%Y%m%d}T{schedule.at:%H%M%S}"

    months = ",".join(map(str, sorted((month + 1) % 12 + 1 for month in _period_ends(settings, range(12)))))
    rule = [
        f"DTSTART:20200101T{schedule.at:%H%M%S}",
        f"RRULE:FREQ=MONTHLY;BYMONTH={months};BYDAY=MO,TU,WE,TH,FR;BYSETPOS={schedule.working_day}",
    ]
    holiday_months = [month_number(day) for day in schedule.holidays]
    for end in _period_ends(settings, range(min(holiday_months, default=1) - 1, max(holiday_months, default=0))):
        if (usual := start(end, ())) != (moved := start(end, schedule.holidays)):
            rule += [f"EXDATE:{usual}", f"RDATE:{moved}"]
    return "\n".join(rule)


def stale_reason(day: date, diagonals: LastDates, transactions: LastDates, settings: Settings) -> str | None:
    """Say why the data is stale, if it is: each line needs a diagonal at `day`, or a transaction shortly before."""
    schedule = settings.schedule
    vouched_for = day <= (settings.claims.complete_to or date.min)
    since = date.min if vouched_for else day - timedelta(schedule.stale_after_days)
    fresh = {line for line, last in diagonals.items() if last == day}
    fresh |= {line for line, last in transactions.items() if last >= since}
    quiet = {spell.line for spell in settings.claims.quiet or () if spell.holds_on(day)}
    fresh |= {line for line in transactions if quiet & {line, None}}
    stale = sorted({*diagonals, *transactions} - fresh - set(schedule.dormant_lines))
    if fresh and not stale:
        return None
    found = [
        f"the last transaction of {line} is on {transactions[line]}"
        if line in transactions
        else f"the last diagonal of {line} is at {diagonals[line]}"
        for line in stale[:_LINES_NAMED]
    ]
    if len(stale) > len(found):
        found.append(f"{len(stale) - len(found):,} more lines are behind")
    return (
        f"The data is stale for {day}: {'; '.join(found) or 'no line reaches that date'}. Deliver the missing data. "
        "If none is missing, set `every`, `stale_after_days` or `dormant_lines` under [schedule], or close this or a "
        "later date with `reserving close --as-of DATE`."
    )
