from PIL import Image

from tests.support import exports
from tests.support.exports import BOX, TEXTS, shows, word
from tests.support.samples import read_set, write


def test_hocr_of_a_tiff_with_two_pages(tmp_path):
    pages = [Image.new("L", (320, 160)) for _ in TEXTS]
    for page, text in zip(pages, TEXTS, strict=True):
        page.paste(word(text), BOX[:2])
    pages[0].save(tmp_path / "s.tif", save_all=True, append_images=pages[1:])
    html = "".join(exports.hocr_page([exports.hocr_line(text, BOX)]) for text in TEXTS)
    found, _ = read_set(write(tmp_path / "s.hocr", html))
    assert len(found) == 2 and all(map(shows, found, TEXTS))
