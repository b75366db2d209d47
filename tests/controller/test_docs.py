import re

from controller.settings import read_settings
from scripts.generate_alarm_docs import PAGE, regenerate


def test_the_alarm_page_matches_the_code():
    page = PAGE.read_text("utf-8")
    assert regenerate(page) == page, "run python scripts/generate_alarm_docs.py"


def test_the_documented_settings_are_valid(tmp_path):
    page = PAGE.with_name("controller.md").read_text("utf-8")
    (tmp_path / "wing.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    specs = read_settings(tmp_path / "wing.toml", {}).room_specs()
    assert [spec.thresholds.no_breathing_s for spec in specs] == [20, 15]
