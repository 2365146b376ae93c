import pytest
from PIL import Image

from dan_core.images import page_images
from dan_core.images.decoding import ImageError


def test_a_pdfs_resolution_and_pages_are_limited(tmp_path, monkeypatch):
    Image.new("L", (100, 100)).save(tmp_path / "huge.pdf", resolution=0.5)
    (decode,) = page_images.pages(tmp_path / "huge.pdf")
    assert decode()[:, :, 0].size <= 1.01 * page_images.MAX_PDF_PIXELS
    monkeypatch.setattr(page_images, "MAX_PAGES", 0)
    with pytest.raises(ImageError, match="too many pages"):
        page_images.pages(tmp_path / "huge.pdf")
