from dan_core.markup import alto
from dan_core.markup.document import Document
from tests.support.samples import write


def test_a_new_page_reads_back_with_its_lines_clipped_to_the_image(tmp_path):
    corners = [(10.2, 20), (230, 20), (230, 60), (10.2, 60)]
    content = alto.new_page("a&b.png", 200, 100, [(corners, "<x>", 0.5)])
    document = Document(write(tmp_path / "page.xml", content))
    (line,) = document.lines
    assert (document.image_name, line.text, line.region.frame) == ("a&b.png", "<x>", (200, 100))
    assert line.region.polygon == [(10, 20), (199, 20), (199, 60), (10, 60)]
    assert line.region.baseline == [(10, 50), (199, 50)]
    assert b'WC="0.5000"' in content
