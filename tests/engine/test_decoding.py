import pytest

import pumptwin
from pumptwin.engine.decoding import decoded

NETWORK = "[JUNCTIONS]\nj 10 12\n[TANKS]\n水塔 38 3 0.5 6 14 0\n[PIPES]\np 水塔 j 600 200 120\n"


@pytest.mark.parametrize("rows", [1, 500])
@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "cp1252") for word in ("m³/h", "Ø", "Arrêt", "Förderhöhe", "°C", "€")),
        *((word, "cp1251") for word in ("Давление", "Уровень")),
        *((word, "utf-8") for word in ("酒靖敌开", "酒靖敌开,酒靖敌开 🚰")),
        *(("水塔", encoding) for encoding in ("utf-8", "utf-16", "utf-32")),
    ],
)
def test_one_word_among_numbers_is_read(word, encoding, rows):
    text, notes = f"time,{word},PT1\n" + "2026-06-13 08:00,144,3.2\n" * rows, []
    assert decoded(text.encode(encoding), "a.csv", None, notes) == text
    assert [repr(word) in note for note in notes] == [True] * encoding.startswith("cp")


def test_another_code_page_gets_a_notice_and_the_flag_reads_it(tmp_path):
    path = tmp_path / "town.inp"
    path.write_bytes(NETWORK.encode("gbk"))
    assert "--encoding" in pumptwin.load(path).notices[0]
    pumptwin.convert(path, tmp_path / "town.toml", encoding="gbk")
    assert list(pumptwin.load(tmp_path / "town.toml").tanks) == ["水塔"]


@pytest.mark.parametrize(("name", "says"), [("utf-8", "is not in utf-8"), ("hex", "not an encod")])
def test_a_wrong_encoding_is_refused(name, says):
    with pytest.raises(pumptwin.InputError, match=says):
        decoded(b"Arr\xeat", "a.csv", name, [])
