import html
import json
import os
import re
import shutil
import subprocess

import pytest

from hawkes_sim.pipeline.report import render
from hawkes_sim.studies.figures.drawing import draw
from tests import reference
from tests.studies.helpers import run

TEXT = "<script>document.title = 'ran'</script> & {{ 1 + 1 }}"
STUDY = {"kind": "fclt", "baselines": [5, 50], "horizon": 1, "times": [1], "paths": 2000}
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
FRAMES = """<body><script>
const seen = {};
function measure(frame) {
  const page = frame.contentDocument;
  page.querySelectorAll("details").forEach(each => each.open = true);
  seen[frame.width] = {
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    first: page.querySelector("table").id,
  };
  document.querySelector("pre").textContent = JSON.stringify(seen);
}
</script><pre></pre>
<iframe src="report.html" width="360" onload="measure(this)"></iframe>
<iframe src="report.html" width="1280" onload="measure(this)"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    result = run(STUDY | {"sweep": {"time_unit": [TEXT, "days"]}}, reference.mapping("exponential"))
    result["failed"][0] = True
    result.assign_attrs(check="failed").to_netcdf(path / "fit.nc")
    draw(result, path)
    return path


def test_a_failed_check_comes_before_all_else(folder):
    page = render([folder])
    assert page.index("A check failed in trial") < page.index("<table")
    assert "mean at time 1, baseline 5: p =" in page


def test_a_users_text_stays_text_and_nothing_is_linked(folder):
    page = render([folder])
    assert "<script" not in page
    assert TEXT in html.unescape(page)
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:href|src)="(.*?)"', page)
    )


@pytest.mark.skipif(not BROWSER, reason="chromium is not on the PATH")
def test_the_page_loads_offline_at_phone_and_desktop_width(folder, tmp_path):
    (tmp_path / "report.html").write_text(render([folder]), encoding="utf-8")
    (tmp_path / "frames.html").write_text(FRAMES)
    command = [BROWSER, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, text=True, timeout=180
    )
    seen = json.loads(re.search(r"<pre>(.*?)</pre>", shown.stdout)[1])
    assert set(seen) == {"360", "1280"}
    for page in seen.values():
        images = page.pop("images")
        assert len(images) == 5
        assert all(images)
        assert page == {
            "title": "hawkes-sim report",
            "overflow": 0,
            "fetched": 0,
            "first": "verdicts",
        }
