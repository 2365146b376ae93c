from PIL import Image

from stages.common import thumbnails
from tests.support.samples import draw, encoded


def test_two_fillings_of_a_form_are_not_one_page():
    def form(number):
        page = Image.new("L", (1240, 1754), 230)
        for line in range(25):
            page.paste(draw(f"Field {line} of this form"), (100, 60 * line))
        page.paste(draw(number), (500, 60))
        return page

    pages = thumbnails.PageSet([thumbnails.from_page(form("81930457"))])
    assert thumbnails.from_page(encoded(form("81930457").resize((827, 1169)), "JPEG")) in pages
    assert thumbnails.from_page(form("4701")) not in pages
