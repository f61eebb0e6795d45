"""Arrow's reading of long tidy files is that of the general reader."""

import pytest

from headrace.errors import InputError
from headrace.series import reader
from headrace.series.reading import parts
from headrace.series.settings import SeriesSource
from tests.series.builders import comma, flows, prices, refusal, rows, save

SERIES = prices(days=2)
FORMS = {
    "utc": ["time,price_eur_mwh", *(f"{s:%FT%TZ},{v}" for s, v in SERIES.items())],
    "offsets": ["time,other,price (ct/kWh)", *(f"{s.isoformat()},1,{v}" for s, _, v in rows(SERIES))],
    "local": ["Time (CET);price", *(f"{s:%F %R};{comma(v)}" for s, _, v in rows(SERIES))],
    "ends": ["end (CET)\tprice", *(f"{e:%F %T}\t{v}" for _, e, v in rows(SERIES))],
    "days": ["date,price (l/s)", *(f"{day:%F},{v}" for day, v in flows(days=120).items())],
}


def outcome(path):
    try:
        (part,) = reader.read_source(SeriesSource(file=str(path), column="price"), path.parent).parts
    except InputError as error:
        return str(error)
    return part.seconds.tolist(), part.values.tolist(), part.lines.tolist(), part.daily, part.how, part.warnings


@pytest.mark.parametrize("form", FORMS)
def test_both_ways_agree_whatever_comes_late_in_the_file(tmp_path, monkeypatch, form):
    lines, tidy_rows, results = FORMS[form], parts.tidy_rows, []
    time = lines[100][: max(map(lines[100].rfind, ";\t" if form in ("local", "ends") else ",")) + 1]
    late = [
        "",
        "# note",
        f"{time}",
        f"{time}-9999",
        f"{time}NaN",
        f"{time}inf",
        f"{time}1.234",
        f'{time}"5',
        f"{time}5 NOK",
    ]
    late += [f"{time}1,2,3", lines[100].replace("2024", "0024"), lines[100][len(time) - 1 :], lines[0]]
    for line in [lines[100], *late]:
        path = save(tmp_path, [*lines[:100], line, *lines[101:]])
        monkeypatch.setattr(parts, "tidy_rows", lambda *given: results.append(tidy_rows(*given)) or results[-1])
        quick = outcome(path)
        monkeypatch.setattr(parts, "tidy_rows", lambda *_: None)
        assert quick == outcome(path), line
    assert results[0] is not None


def test_too_little_memory_gets_a_plain_message(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(parts, "tidy_rows", exhausted)
    assert "the memory ran out" in refusal(save(tmp_path, FORMS["utc"]))
