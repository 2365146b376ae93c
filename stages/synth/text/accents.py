"""Adding the accents of Europe's Latin-script languages to English words."""

from collections import defaultdict
from random import Random

from dan_core.text.folding import plain_letter
from dan_core.text.protocols import in_case

LANGUAGES = {
    "French": "ééèêëàâçîïôùûœÿ",
    "German": "äöüß",
    "Spanish": "áéíóúñü",
    "Portuguese": "ãõáâàçéêíóôú",
    "Italian and Catalan": "àèéìòùç",
    "Nordic": "åäöæø",
    "Icelandic": "áðéíóúýþæö",
    "Polish": "ąćęłńóśźż",
    "Czech": "áčďéěíňóřšťúůýž",
    "Slovak": "áäčďĺľňôŕšťž",
    "Hungarian": "áéíóöőúüű",
    "Romanian": "ăâîșț",
    "Turkish": "çğıİöşü",
    "Croatian": "čćđšž",
    "Latvian": "āčēģīķļņšūž",
    "Lithuanian": "ąčęėįšųūž",
    "Maltese and Welsh": "ċġħżŵŷ",
}
_ETH_AS_D = str.maketrans("Ð", "Đ")
"""The two capitals look the same, so they share one label."""


def _by_plain_letter(letters: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for letter in letters:
        plain = plain_letter(letter)
        if letter.islower():
            found[plain].append(letter)
        if (capital := in_case(letter, "upper")).isupper():
            found[plain.upper()].append(capital.translate(_ETH_AS_D))
    return dict(found)


_CHOICES = [_by_plain_letter(letters) for letters in LANGUAGES.values()]


def add(text: str, random: Random) -> str:
    """Give some of the letters the accents of one random language."""
    choices, share = random.choice(_CHOICES), random.uniform(0.3, 0.8)
    return "".join(
        random.choice(choices[char]) if char in choices and random.random() < share else char
        for char in text
    )
