import pytest
from PIL import Image

from dan_core.finding import documents
from dan_core.images.decoding import ImageError


def test_a_pdfs_resolution_and_pages_are_limited(tmp_path, monkeypatch):
    Image.new("L", (100, 100)).save(tmp_path / "huge.pdf", resolution=0.5)
    (decode,) = documents.pages(tmp_path / "huge.pdf")
    assert decode()[:, :, 0].size <= 1.01 * documents.MAX_PDF_PIXELS
    monkeypatch.setattr(documents, "MAX_PAGES", 0)
    with pytest.raises(ImageError, match="too many pages"):
        documents.pages(tmp_path / "huge.pdf")
