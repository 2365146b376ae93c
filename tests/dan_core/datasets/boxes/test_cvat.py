from PIL import Image

from tests.support import exports
from tests.support.exports import BOX, EXPORTS, TEXT, TEXTS, export, shows, word
from tests.support.samples import encoded, labels, read_set, write


def test_a_cvat_project_keeps_its_subsets_and_a_video_its_frames(tmp_path):
    images = ""
    for subset, text in zip(("Train", "Test"), TEXTS, strict=True):
        blank = Image.new("L", (320, 160))
        blank.paste(word(text), BOX[:2])
        write(tmp_path / f"p/images/{subset}/1.png", encoded(blank))
        images += f'<image name="1.png" subset="{subset}">{exports.cvat_box(text, BOX)}</image>'
    found, _ = read_set(
        write(tmp_path / "p/annotations.xml", f"<annotations>{images}</annotations>")
    )
    assert len(found) == 2 and all(map(shows, found, TEXTS))
    write(tmp_path / "v/images/frame_000003.PNG", encoded(exports.scene()))
    boxes = [exports.cvat_box(TEXT, BOX, f'frame="{3 + n}" outside="{n}"') for n in (0, 1)]
    video = f"<annotations><track>{''.join(boxes)}</track></annotations>"
    assert labels(write(tmp_path / "v/annotations.xml", video)) == [TEXT]
    tag = exports.cvat('<tag label="crop"><attribute name="Reading">all</attribute></tag>')
    (row,), _ = read_set(export(tmp_path / "t", "annotations.xml", tag))
    assert (row.text, row.width) == ("all", exports.WIDTH)


def test_boxes_follow_a_resized_image_but_not_a_cropped_one(tmp_path):
    export(tmp_path, *EXPORTS["cvat"], exports.scene().resize((640, 320)))
    assert read_set(tmp_path)[0][0].box == [2 * n for n in BOX]
    export(tmp_path, *EXPORTS["cvat"], exports.scene().crop((0, 0, 200, 160)))
    assert [item.reason for item in read_set(tmp_path)[1]] == ["image has another shape"] * 2
