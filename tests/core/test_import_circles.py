"""The check that `make lint` runs against import circles."""

import pytest

from support import example


@pytest.mark.parametrize(
    ("closing", "circles"),
    [
        ("", []),
        ("import typing\nif typing.TYPE_CHECKING:\n    import ring.a", [["ring.a", "ring.b"]]),
        ("def late():\n    from ring import a", [["ring.a", "ring.b"]]),
    ],
)
def test_a_circle_is_found_however_it_is_closed(closing, circles, tmp_path, monkeypatch):
    pytest.importorskip("grimp")
    (tmp_path / "ring").mkdir()
    for name, text in {"__init__": "", "a": "import ring.b", "b": closing}.items():
        (tmp_path / "ring" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert example("import_circles")["circles_in"]("ring") == circles
