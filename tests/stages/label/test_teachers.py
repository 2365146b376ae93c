from pipeline.registry import locating
from stages.label.teachers import open_teacher
from tests.support.samples import draw, write
from tests.support.teachers import image_to_text_model


def test_an_image_to_text_model_teaches_and_its_code_never_runs(tmp_path):
    image_to_text_model(tmp_path)
    write(tmp_path / "own.py", f"open({str(tmp_path / 'ran')!r}, 'w')")

    with locating.teacher(str(tmp_path)) as location:
        readings = open_teacher(location).read([draw("A")] * 9)
    assert [reading.text for reading in readings] == ["A"] * 9
    assert 0.9 < readings[0].confidence < 1 and not (tmp_path / "ran").exists()
