"""Sample pages, as markup and as images."""

from PIL import Image, ImageDraw

from stages.common import drawing

ALTO = """<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Description><sourceImageInformation>
<fileName>page.png</fileName></sourceImageInformation></Description>
<Layout><Page WIDTH="200" HEIGHT="100">
<TextLine ID="l1" HPOS="10" VPOS="10" WIDTH="60" HEIGHT="32"><String CONTENT="old"/><SP/>
<String CONTENT="text"/><HYP CONTENT="-"/></TextLine></Page></Layout></alto>"""


PAGE = """<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2013-07-15">
<Page imageFilename="page.png" imageWidth="200" imageHeight="100">
<TextRegion id="r"><TextLine id="l1">
<Coords points="10,10 70,10 70,42 10,42"/>
<Word id="w"><TextEquiv><Unicode>word</Unicode></TextEquiv></Word>
<TextEquiv><Unicode>old text-</Unicode></TextEquiv><TextStyle/></TextLine>
<TextEquiv><Unicode>old text-</Unicode></TextEquiv></TextRegion></Page></PcGts>"""


CODE = r"[A-Z]{2}\d{2}[A-Z]{3}"
LEFT = ["Boats left early on Monday", "for the northern banks and", "came back with fresh fish"]
RIGHT = ["The council will mend the", "old pier during the summer", "and asks owners to move"]
TITLE, PRICES = "The Harbour Gazette morning edition", [("Herring", "4.50"), ("Crab", "7.25")]
ROWS = [TITLE, *LEFT, *RIGHT, "Prices at the fish market this morning", *map(" ".join, PRICES)]


def gazette():
    image = Image.new("L", (860, 440), 245)
    placed = [(160, 20, TITLE), (160, 230, ROWS[7])]
    for x, column in ((40, LEFT), (460, RIGHT)):
        placed += [(x, 90 + 40 * n, text) for n, text in enumerate(column)]
    for n, (item, price) in enumerate(PRICES):
        placed += [(40, 300 + 45 * n, item), (700, 300 + 45 * n, price)]
    for x, y, text in placed:
        ImageDraw.Draw(image).text((x, y), text, 20, drawing.font(26))
    return image


def invoice(*texts):
    image = Image.new("L", (520, 60 * len(texts) + 40), 245)
    for number, text in enumerate(texts):
        ImageDraw.Draw(image).text((40, 30 + 60 * number), text, 20, drawing.font(30))
    return image
