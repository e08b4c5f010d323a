import base64
import io
import math

import numpy as np
import PIL.Image

from bbd_mpi.analysis.plots import new_figure, plot_groups
from bbd_mpi.parts.sections import Section, Table
from bbd_mpi.report.page import page
from tests.pages import Page

MARKUP = '"><script>alert(1)</script> & $x^$'


def test_text_stays_text_wherever_it_stands():
    figure, (axes,) = new_figure()
    plot_groups(axes, {MARKUP: [1, 2]}, MARKUP)
    section = Section(MARKUP, MARKUP, Table([MARKUP], [[MARKUP]]), figure, alt=MARKUP)
    shown = Page(page(MARKUP, MARKUP, [section], notice=MARKUP))
    assert not shown.all("script")
    assert shown.tables == {MARKUP: [[MARKUP], [MARKUP]]}
    assert shown.all("img")[0]["alt"] == MARKUP


def test_a_page_holds_its_pictures_and_links_only_to_itself():
    figure, _ = new_figure(width=4, height=2)
    shown = Page(page("Run", "", [Section("Path", figure=figure), Section("More", folded=True)]))
    (image,) = shown.all("img")
    picture = PIL.Image.open(io.BytesIO(base64.b64decode(image["src"].partition(",")[2])))
    assert picture.width == 2 * picture.height
    assert image["alt"] == "Path"
    anchors = {f"#{attributes.get('id')}" for _, attributes in shown.elements}
    links = [a[key] for _, a in shown.elements for key in ("src", "href") if key in a]
    assert all(link in anchors or link.startswith("data:") for link in links)


def test_numbers_are_rounded_and_missing_ones_are_dashes():
    cells = [0.91264, np.float32(0.1), 25000, np.int64(7), 1234.56, 7.4e-7, None, math.nan]
    shown = Page(page("Run", "", [Section("T", table=Table(["x"], [[cell] for cell in cells]))]))
    written = [cell for (cell,) in shown.tables["T"][1:]]
    assert written == ["0.913", "0.1", "25,000", "7", "1,235", "7.4e-07", "–", "–"]
