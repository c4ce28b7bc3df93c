import json

import pytest

import twowh_pyomo as twowh
from tests.support import BASE, ROOT
from twowh_pyomo.fields import SYMBOLS

TOML = (ROOT / "twowh_pyomo/example.toml").read_text()
JSON = json.dumps({SYMBOLS[name]: value for name, value in BASE.as_dict().items()})


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="item.toml", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return twowh.load(str(tmp_path / name), **options)

    return write_and_load


@pytest.mark.parametrize(
    "content",
    [
        *(TOML.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        f"# 緑茶の在庫\n{TOML}".replace("own_decay", "α").encode("cp932"),
        f"# Crème brûlée\n{TOML}".encode("cp1252"),
        TOML.replace("\n", "\r"),
        f"[item]\n{TOML}",
        TOML.replace("own_capacity", "Own Capacity").replace("0.12", "12%"),
        TOML.replace("= 0.", "= 0,").replace("1.0 ", "1,0 ").replace("1000", "1 000"),
        TOML.replace("1000", "1,000"),
        TOML.replace("0.09", '"9 %"'),
        JSON,
        f'{{"item": {JSON}}}'.encode("utf-16"),
    ],
)
def test_variants_give_the_same_item(content, load):
    assert load(content) == BASE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOML + "price = 16\n", "price is given twice"),
        (JSON.replace("{", '{"S": 1,'), "price is given twice"),
        (TOML.replace("credit_period", "credit_perod"), "did you mean 'credit_period'"),
        (TOML.replace("= 15", "= true"), "price must be a number, not True"),
        (JSON.replace("15.0", "NaN"), "price must be a finite"),
        (JSON.replace("1000.0", '"1,000"'), "ambiguous.*--decimal"),
        (
            TOML.replace("= 0.", "= 0,").replace("1.0 ", "1,0 ").replace("1000", "1.000"),
            "ambiguous",
        ),
        (JSON.replace('"I_c": 0.12', '"I_c (%)": 12'), "12% or 0.12"),
        (JSON[:-1], "not valid JSON.*line 1"),
        ('{"a":' * 5000, "not valid JSON"),
        ("price: 15", "not valid TOML.*line 1"),
        (b"\x89PNG\x00\x00\x01" + bytes(range(256)), "not a text file"),
        ("#" * (2**20 + 1), "limit of 1 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_name_the_cause(content, message, load):
    with pytest.raises(twowh.TwowhError, match=f"item.toml.*{message}"):
        load(content)


def test_decimal_settles_an_ambiguous_number(load):
    assert load(JSON.replace("1000.0", '"1,000"'), decimal=".") == BASE
