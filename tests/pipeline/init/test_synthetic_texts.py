import re

from pipeline.init import synthetic_texts


def test_the_texts_keep_the_shape_of_labels_and_not_their_content():
    plates = synthetic_texts.texts_shaped_like(["CAT-4071", "XQZ-1100", "WJK-9000"], 50)
    assert all(re.fullmatch(r"[A-Z]{3}-\d{4}", text) for text in plates)
    assert len(set(plates)) == 50 and "CAT-4071" not in plates
    totals = synthetic_texts.texts_shaped_like(["Total: 9.50"], 50)
    assert all(re.fullmatch(r"[A-Z][a-z]{4}: \d\.\d\d", text) for text in totals)
