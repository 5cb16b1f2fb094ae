"""A mistake in reserving.toml is refused with its line, and typing what the message says gives what was meant."""

import re
import tomllib
import traceback
from datetime import date

import pytest

from data_contracts.errors import InputError
from data_contracts.settings import read_settings

SOURCE = '[[sources]]\nkind = "claims"'
TOTAL = "[[control_totals]]\nas_of = 2024-12-31"


@pytest.fixture
def refusal(tmp_path):
    def refuse(text):
        (tmp_path / "reserving.toml").write_text(text, encoding="utf-8")
        with pytest.raises(InputError) as raised:
            read_settings(tmp_path / "reserving.toml")
        return "".join(traceback.format_exception(raised.value, limit=0))

    return refuse


@pytest.mark.parametrize(
    ("above", "typed", "meant"),
    [
        (SOURCE, r'path = "C:\Users\me\claims.csv"', r"C:\Users\me\claims.csv"),
        (SOURCE, r'path = "inbox\new\triangles.csv"  # valid, with a line break', r"inbox\new\triangles.csv"),
        (SOURCE, r'path = "\\server\share\"', "\\\\server\\share\\"),
        (SOURCE, r"path = D:\O'Neil\a.csv", r"D:\O'Neil\a.csv"),
        (SOURCE, "path = inbox/*.csv", "inbox/*.csv"),
        (SOURCE, 'path = "inbox/*.csv', "inbox/*.csv"),
        (SOURCE, 'path = ["a.csv"]', "a.csv"),
        (f'{SOURCE}\npath = "a"', "balances = True", True),
        (f'{SOURCE}\npath = "a"', "map = { paid: Amount }", {"paid": "Amount"}),
        (f'{SOURCE}\npath = "a"', 'mode = "Supersede"', "supersede"),
        ("[[assumptions]]", "from = 2023", date(2023, 1, 1)),
        ("[[assumptions]]", "until = 2023", date(2023, 12, 31)),
        ("[[assumptions]]", 'until = "2023Q2"', date(2023, 6, 30)),
        ("[[assumptions]]", "from = 31/12/2023", date(2023, 12, 31)),
        ("[[assumptions]]", 'from = "31.12.2023"', date(2023, 12, 31)),
        ("[[assumptions]]", "from = 20231231", date(2023, 12, 31)),
        ("[[assumptions]]", "from = 2023-6-30", date(2023, 6, 30)),
        ("[[assumptions]]", "loss_ratio = 70%", 0.7),
        ("[[assumptions]]", 'loss_ratio = "72.5 %"', 0.725),
        ("[[assumptions]]", "loss_ratio = 0,7  # ours", 0.7),
        ("[[assumptions]]", 'loss_ratio = "0,7"', 0.7),
        ("[[assumptions]]", "loss_ratio = .7", 0.7),
        ("[[assumptions]]", "loss_ratio: 0.7", 0.7),
        ("[[assumptions]]", "loss ratio = 0.7;", 0.7),
        ("[[assumptions]]", "line = \u201cmotor\u201d", "motor"),
        ("[[assumptions]]", "line = Motor third party", "Motor third party"),
        ("[[discount]]", "rate = 3", 0.03),
        ("[[discount]]", 'rate = "3,5%"', 0.035),
        ("[[discount]]", "rate = \u22120.01", -0.01),
        ("[[discount]]", "curve = [[1, 3%], [5, 2.5%]]", [[1, 0.03], [5, 0.025]]),
        (TOTAL, "paid = 1,234,567.89", 1234567.89),
        (TOTAL, "paid = 1.234.567,89", 1234567.89),
        ("[[claims.large]]", "threshold = $500k", 500000),
        ("[close]", 'models = "chain_ladder"', ["chain_ladder"]),
        ("[close]", 'bases = "paid, reported"', ["paid", "reported"]),
        ("[close]", "bases = [paid, reported]", ["paid", "reported"]),
        ("[close]", 'bases = "paid", "reported"', ["paid", "reported"]),
        ("[close]", 'bases = ["paid" "reported"]', ["paid", "reported"]),
        ("[close]", 'bases = ["paid", "reported"', ["paid", "reported"]),
        ("[close]", "quantiles = 0.75", [0.75]),
        ("[close]", "quantiles = [0,75, 0,95]", [0.75, 0.95]),
        ("[close]", "quantiles = [75%, 99.5%]", [0.75, 0.995]),
        ("[[selection]]", "use = { chain_ladder = 60%, cape_cod = 0,4 }", {"chain_ladder": 0.6, "cape_cod": 0.4}),
        ("[calendar]", "year_end_month = 03", 3),
        ("[calendar]", 'year_end_month = "March"', 3),
        ("[calendar]", 'origin_grain = "Quarterly"', "quarter"),
        ("[schedule]", "at = 6:30", "06:30"),
        ("[schedule]", 'at = "6:30 pm"', "18:30"),
        ("[schedule]", "holidays = 2027-01-01", [date(2027, 1, 1)]),
    ],
)
def test_the_advised_line_says_what_was_meant(refusal, tmp_path, above, typed, meant):
    said = refusal(f"{above}\n{typed}\n\n[report]\ntitle = 'Ours'\n")
    assert f"line {above.count(chr(10)) + 2}" in said
    (advised,) = re.findall("`(.*?)`", said)
    assert list(tomllib.loads(advised).values()) == [meant]
    (tmp_path / "reserving.toml").write_text(f"{above}\n{advised}", encoding="utf-8")
    read_settings(tmp_path / "reserving.toml")


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("[assumptions]\nloss_ratio = 0.7", 1, "write `[[assumptions]]`"),
        ("[assumptions]\nline = 'a'\n[assumptions]\nline = 'b'", 3, "`[[assumptions]]`, with double brackets"),
        ("[[assumptions]\nloss_ratio = 0.7", 1, "Write `[[assumptions]]`"),
        ("[[calendar]]\nyear_end_month = 3", 1, "write `[calendar]`"),
        ("[close]\nseed = 1\n[close]\nbases = ['paid']", 3, "move its keys to the one on line 1"),
        ("[[discount]]\nrate = 0.1\n# [[discount]]\nrate = 0.2", 4, "already set on line 2"),
        ("[report]\n# [[assumptions]]\nloss_ratio = 0.7", 3, "belongs under `[[assumptions]]`"),
        ("year_end_month = 3", 1, "belongs under `[calendar]`"),
        ("[[large]]\nthreshold = 5", 1, "Write `[[claims.large]]`"),
        ("[[discount]]\nrate = 0.1\n[[discount]]\nRATE = 0.2", 4, "Did you mean 'rate'"),
        ("\n[[asumptions]]\nloss_ratio = 0.7", 2, "Did you mean 'assumptions'"),
        ("[[claims.large]]\nthreshold = 500,000", 2, "`threshold = 500000` or `threshold = 500`"),
        ("[[assumptions]]\nfrom = 03/04/2024", 2, "`from = 2024-04-03` or `from = 2024-03-04`"),
        ("[[assumptions]]\nfrom = 2024-06-31", 2, "no such day"),
        ("[[assumptions]]\nloss_ratio =", 2, "has no value"),
        ("[[assumptions]]\nline = ['a', 'b']", 2, "repeat the block"),
        ("[[control_totals]]\npaid = 1", 1, "like `as_of = 2024-12-31`"),
        ("[close]\nquantiles = [0.5, 95]", 2, "Write 0.95 in its place"),
        ("[close]\nbases = [\n  'paid'\n  'reported',\n]", 4, "a comma after each item"),
        ("// ours\n[close]", 1, "comment with #"),
        (f'{SOURCE}\npath = "a"\nmap = "paid=Amount"', 4, '`map = { paid = "Amount" }`'),
    ],
)
def test_other_mistakes_name_their_line_and_remedy(refusal, text, line, said):
    message = refusal(text)
    assert said in message and re.search(rf"toml, line {line}\b", message), message


@pytest.mark.parametrize("key", ["connection", "url", "range"])
@pytest.mark.parametrize("form", ["{}", "'{}'", "['{}']", '"{}'])
def test_a_url_in_the_settings_is_not_repeated(refusal, key, form):
    url = form.format("postgresql://me:hunter2@db/claims")
    assert "hunter2" not in refusal(f"{SOURCE}\npath = 'a.sql'\n{key} = {url}\nmode = 'wrong'")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_it_is_read_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "reserving.toml").write_bytes('[report]\r\ntitle = "Schäden"\r\n'.encode(encoding))
    assert read_settings(tmp_path / "reserving.toml").report.title == "Schäden"


def test_quoted_dates_and_numbers_are_read(tmp_path):
    (tmp_path / "reserving.toml").write_text('[[discount]]\nfrom = "2024-12-31"\nrate = "0.03"')
    (discount,) = read_settings(tmp_path / "reserving.toml").discount
    assert (discount.start, discount.rate) == (date(2024, 12, 31), 0.03)
