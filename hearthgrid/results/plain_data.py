"""Tables as data that JSON can hold."""

from typing import Any

import pandas as pd


def plain_rows(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(table.astype(object).where(table.notna(), None).to_dict("index"))


def plain_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(plain_rows(table.reset_index(drop=True)).values())
