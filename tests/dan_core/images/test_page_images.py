from concurrent.futures import ThreadPoolExecutor

import pillow_heif
import pytest
from PIL import Image

from dan_core.images import decoding, page_images, scans
from dan_core.images.decoding import ImageError
from tests.support.samples import draw, encoded


def test_a_pdfs_resolution_and_pages_are_limited(tmp_path, monkeypatch):
    Image.new("L", (100, 100)).save(tmp_path / "huge.pdf", resolution=0.5)
    (decode,) = page_images.pages(tmp_path / "huge.pdf")
    assert decode()[:, :, 0].size <= 1.01 * page_images.MAX_PDF_PIXELS
    monkeypatch.setattr(page_images, "MAX_PAGES", 0)
    with pytest.raises(ImageError, match="too many pages"):
        page_images.pages(tmp_path / "huge.pdf")


def test_pdfs_are_rendered_from_many_threads_and_a_comment_makes_no_pdf():
    pdf = encoded(draw("Open"), "PDF", save_all=True, append_images=[draw("Shut")])
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda _: [page().tobytes() for page in page_images.pages(pdf)], range(60))
        assert len(set(map(tuple, found))) == 1
    (decode,) = page_images.pages(encoded(draw("Open"), "JPEG", comment="from %PDF-1.4"))
    assert len(decode()) == 32


@pytest.mark.parametrize("kind", ["HEIF", "AVIF"])
def test_a_phones_photograph_is_read_upright(kind):
    pillow_heif.register_heif_opener()
    image, exif = draw("Open").convert("RGB").resize((128, 64)), Image.Exif()
    exif[decoding.ORIENTATION] = 6
    data = encoded(image.rotate(90, expand=True), kind, exif=exif.tobytes(), quality=90)
    assert abs(page_images.pages(data)[0]().astype(int) - image).mean() < 4
    assert scans.size_of(data) == image.size
