from dan_core.markup import alto, words
from dan_core.markup.document import Document
from dan_core.markup.words import PlacedLine, PlacedPage
from tests.support.samples import write


def test_a_new_page_reads_back_with_its_lines_clipped_to_the_image(tmp_path):
    corners = [(10.2, 20), (230, 20), (230, 60), (10.2, 60)]
    line = PlacedLine(corners, words.split("<x> y", corners), 0.5)
    content = alto.new_page("a&b.png", PlacedPage(200, 100, [line]))
    document = Document(write(tmp_path / "page.xml", content))
    (line,) = document.lines
    assert (document.image_name, line.text, line.region.frame) == ("a&b.png", "<x> y", (200, 100))
    assert line.region.polygon == [(10, 20), (199, 20), (199, 60), (10, 60)]
    assert line.region.baseline == [(10, 50), (199, 50)]
    assert (
        b'CONTENT="<x>" WC="0.5000" HPOS="10" VPOS="20" WIDTH="132"'.replace(b"<x>", b"&lt;x&gt;")
        in content
    )
