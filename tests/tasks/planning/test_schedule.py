"""When runs start, what they close, and what counts as stale. Weekdays are from a printed calendar."""

import asyncio
import tomllib
from datetime import date, datetime

import pytest
from prefect.server.schemas.schedules import RRuleSchedule

from data_contracts.errors import InputError
from data_contracts.settings import settings_from
from flows.runtime.deployment import starts_around
from tasks.planning.schedule import dates_to_close, due_date, stale_reason, working_day_rule, working_day_starts

YEAR_END = date(2025, 12, 31)


def settings(schedule="", calendar="", more=""):
    return settings_from(tomllib.loads(f"[calendar]\n{calendar}\n[schedule]\n{schedule}\n{more}"), "reserving.toml")


@pytest.mark.parametrize(
    ("moment", "schedule", "calendar", "expected"),
    [
        ("2026-06-30T23:30Z", "", "", "2026-03-31"),
        ("2026-06-30T23:30Z", 'timezone = "Europe/London"', "", "2026-06-30"),
        ("2026-01-01T03:00Z", 'timezone = "America/New_York"', "", "2025-09-30"),
        ("2024-04-05T06:00Z", "", "year_end_month = 11", "2024-02-29"),
        ("2026-03-31T06:00Z", 'every = "year"', "year_end_month = 3", "2025-03-31"),
        ("2026-03-02T06:00Z", 'every = "month"', 'origin_grain = "month"', "2026-02-28"),
    ],
)
def test_the_valuation_date_follows_the_zone_and_the_financial_year(moment, schedule, calendar, expected):
    assert str(due_date(datetime.fromisoformat(moment), settings(schedule, calendar))) == expected


def test_a_working_day_that_spills_into_the_next_month_closes_its_own_date():
    """February 2026 has 20 weekdays, so with one holiday the twentieth after January is Monday 2 March."""
    monthly = settings('every = "month"\nworking_day = 20\nholidays = [2026-02-16]', 'origin_grain = "month"')
    last, coming = working_day_starts(datetime.fromisoformat("2026-03-10T00:00Z"), monthly)
    assert starts_in_2026(monthly)[1:3] == ["03-02 06:00+0000", "03-27 06:00+0000"]
    assert [f"{start:%m-%d %H:%M%z}" for start in (last, coming)] == starts_in_2026(monthly)[1:3]
    assert [str(due_date(start, monthly)) for start in (last, coming)] == ["2026-01-31", "2026-02-28"]


@pytest.mark.parametrize(
    ("moment", "schedule", "due", "coming"),
    [
        ("2026-10-07T05:59Z", "", "2026-06-30", "2026-10-07 06:00"),
        ("2026-10-07T06:01Z", "", "2026-09-30", "2027-01-07 06:00"),
        ("2026-10-06T21:01Z", 'timezone = "Asia/Tokyo"', "2026-09-30", "2027-01-07 06:00"),
        ("2027-01-06T12:00Z", 'every = "year"', "2025-12-31", "2027-01-07 06:00"),
        ("2026-10-04T12:00Z", 'cron = "0 6 5-10 1,4,7,10 *"', "2026-06-30", "2026-10-05 06:00"),
        ("2026-06-01T12:00Z", 'cron = "0 6 15 2 *"\nevery = "year"', "2025-12-31", "2027-02-15 06:00"),
    ],
)
def test_a_date_is_due_once_its_start_has_passed(moment, schedule, due, coming):
    last, after = starts_around(datetime.fromisoformat(moment), chosen := settings(schedule))
    assert (str(due_date(last, chosen)), f"{after:%Y-%m-%d %H:%M}") == (due, coming)


def test_missed_dates_are_those_after_the_latest_close():
    def dates(*closed):
        return [f"{day:%y-%m}" for day in dates_to_close(YEAR_END, list(map(date.fromisoformat, closed)), settings())]

    assert dates("2023-12-31", "2025-03-31") == ["25-06", "25-09", "25-12"]
    assert dates() == dates("2025-12-31") == dates("2026-03-31") == ["25-12"]


def starts_in_2026(chosen):
    """As Prefect's scheduler works them out."""
    rule = RRuleSchedule(rrule=working_day_rule(chosen), timezone=chosen.schedule.timezone)
    found = asyncio.run(rule.get_dates(n=4, start=datetime.fromisoformat("2026-01-01T00:00Z")))
    return [f"{moment:%m-%d %H:%M%z}" for moment in found]


def test_working_days_skip_weekends_and_holidays_and_keep_local_time():
    london = 'timezone = "Europe/London"\nworking_day = 3\nat = "07:30"\n'
    summer = ["07-03 07:30+0100", "10-05 07:30+0100"]
    assert starts_in_2026(settings(london)) == ["01-05 07:30+0000", "04-03 07:30+0100", *summer]
    with_holidays = settings(london + "holidays = [2026-01-01, 2026-04-03, 2026-04-06, 2026-12-25]")
    assert starts_in_2026(with_holidays) == ["01-06 07:30+0000", "04-07 07:30+0100", *summer]


def test_working_days_follow_the_financial_quarters():
    starts = starts_in_2026(settings("working_day = 1", "year_end_month = 1"))
    assert [start[:5] for start in starts] == ["02-02", "05-01", "08-03", "11-02"]


def test_one_line_that_is_behind_makes_the_data_stale():
    transactions = {"motor": date(2025, 12, 24), "marine": date(2025, 12, 23)}
    reason = stale_reason(YEAR_END, {"fire": date(2025, 9, 30), "hull": YEAR_END}, transactions, settings())
    assert "the last diagonal of fire is at 2025-09-30; the last transaction of marine is on 2025-12-23." in reason
    assert "motor" not in reason and "hull" not in reason
    for vouched in ("stale_after_days = 8", 'dormant_lines = ["marine"]', "[claims]\ncomplete_to = 2025-12-31"):
        assert stale_reason(YEAR_END, {}, transactions, settings(vouched)) is None
    assert "no line reaches" in stale_reason(YEAR_END, {}, {}, settings())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timezone = "London"', "not a time zone"),
        ('cron = "0 6 5 * *"\nworking_day = 3', "either `cron`"),
        ("working_day = 21", "working_day"),
        ("at = 6", "a time of day"),
        ('every = "month"', "needs origin_grain"),
        ('[[sources]]\nkind = "exposure"\npath = "a.csv"\nincremental = true', "for triangles and claims only"),
        ('[[sources]]\nkind = "exposure"\npath = "a.csv"\nmode = "append"', "not for exposure"),
    ],
)
def test_wrong_settings_are_named(text, message):
    with pytest.raises(InputError, match=message):
        settings(text)


def test_operations_are_no_part_of_what_a_close_rests_on():
    more = '[[sources]]\nkind = "claims"\npath = "a.csv"\n[run]\ndask_address = "tcp://127.0.0.1:1"'
    assert settings("working_day = 2", more=more).on(YEAR_END) == settings().on(YEAR_END)
